"""What all stages share: their interface, the step over a partition, alerts and storage."""
