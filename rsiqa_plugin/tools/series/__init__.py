"""Series of time steps, for both comparing tools and for rsiqa:compareset."""
