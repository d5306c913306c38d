"""The parts of the joint decoder: source priors, their learning, and the Gaussian solve."""
