#pragma once

// Include before Highway. Register tiles need vectors of a size known at compile time, which rules
// out SVE and RVV. SSSE3 adds nothing for doubles.
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV | HWY_SSSE3)
