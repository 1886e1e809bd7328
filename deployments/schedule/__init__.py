"""What runs when: the deployments, the monthly schedule and the release times."""
