"""The compiled loops, and the decorators that compile them."""

__all__ = ["jit", "simd"]
