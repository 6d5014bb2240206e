"""The settings that decide the numbers. They reach the stages through the `returns` topic."""
