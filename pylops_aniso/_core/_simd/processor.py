"""The size of the processor's vectors. Wider ones would run out of registers."""

from llvmlite import binding
from numba import config


def _features() -> str:
    """Return the CPU features that numba compiles for, and keys its cache by."""
    if config.CPU_FEATURES is not None:
        return str(config.CPU_FEATURES)
    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM does not know them on every system
        return ""


BYTES = 64 if "+avx512f" in _features() else 32
