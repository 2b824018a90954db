// All kernels, for the precision that GPUEMD_REAL names. Start reading at layout.cuh.
#include "cuda/envelope_mean.cuh"
#include "cuda/extrema.cuh"
#include "cuda/noise.cuh"
#include "cuda/projection.cuh"
#include "cuda/spline.cuh"
#include "cuda/stop_rule.cuh"
