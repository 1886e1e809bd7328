"""Drawing samples: for a bootstrap MSE, or to test a method."""
