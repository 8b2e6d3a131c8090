"""How industries combine their inputs."""
