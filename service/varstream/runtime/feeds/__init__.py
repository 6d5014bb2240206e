"""The role `feeds`, which maps topics of the firm's own to `returns`."""
