"""Made reuses and look-alikes, and fitting the weights of `cmfd.reuse` to them."""
