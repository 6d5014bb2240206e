"""What `publish` sends of its files: only what the service lacks, or holds otherwise."""
