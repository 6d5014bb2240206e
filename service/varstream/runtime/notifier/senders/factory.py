"""The sender that a hook's settings call for."""

from varstream.runtime.notifier.senders.apprise import Chat
from varstream.runtime.notifier.senders.base import Sender
from varstream.runtime.notifier.senders.webhook import Webhook
from varstream.settings.hooks import Hook


def make_sender(name: str, hook: Hook) -> Sender:
    """Build a hook's sender. This resolves and validates its secrets, but sends nothing."""
    if hook.apprise:
        return Chat(name, hook.apprise.reveal(f"hooks.{name}.apprise"), hook.timeout)
    assert hook.webhook
    assert hook.secret
    url = hook.webhook.reveal(f"hooks.{name}.webhook")
    return Webhook(name, url, hook.secret.reveal(f"hooks.{name}.secret"), hook.timeout)
