"""The Heston model: parameters, Fourier methods and path simulation."""
