"""The joint law of the uncertain inputs."""
