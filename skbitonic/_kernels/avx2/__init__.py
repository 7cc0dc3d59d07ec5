"""The kernels built for x86-64 processors with AVX2, FMA and BMI2."""
