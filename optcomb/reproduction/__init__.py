"""Every figure and claim of McRobie (2013), arXiv:1304.3918, and the studies that go past it."""
