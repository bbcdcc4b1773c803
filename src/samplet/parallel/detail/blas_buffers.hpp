#pragma once

namespace samplet::detail {

/// Local. OpenBLAS maps a buffer for each thread on first use, and retries for ever if that fails.
/// Under a limit on address space, this maps them now or throws ResourceError.
void claim_blas_buffers();

}  // namespace samplet::detail
