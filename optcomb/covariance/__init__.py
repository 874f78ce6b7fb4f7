"""The covariance of the elementals, sampled or exact, behind one `Covariance` value."""
