"""A book under stress: scenarios, its own worst history, and the move that would lose a sum."""
