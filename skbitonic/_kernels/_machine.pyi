VERSION: str
OPENMP: bool
AVX2: bool

def thread_limit() -> int: ...
