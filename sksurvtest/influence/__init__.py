"""Each row's influence function, and the robust variances and wild bootstrap that come from those."""
