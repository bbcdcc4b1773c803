#pragma once
#include <cstdlib>
inline double knob(const char* name, double fallback) { const char* t = std::getenv(name); return t ? std::atof(t) : fallback; }
