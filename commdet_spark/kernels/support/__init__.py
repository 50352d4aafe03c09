"""What all kernels are made with: the compiler's settings, its cache, SIMD vectors and prefetching."""
