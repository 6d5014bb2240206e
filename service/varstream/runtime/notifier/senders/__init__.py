"""The ways of calling a hook: a signed webhook, or any service that Apprise knows."""
