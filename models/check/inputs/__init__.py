"""What each interval is cleared on, worked out again from the inputs."""
