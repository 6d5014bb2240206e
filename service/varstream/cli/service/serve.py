"""`varstream serve`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from varstream.cli import options
from varstream.stages.core.roles import Role

_STOP_SECONDS = 8.0


def serve(
    embedded: Annotated[
        bool,
        Option(
            "--embedded",
            help="Also start a Kafka-protocol broker and a Redis-protocol store on this machine, "
            "at the addresses of --kafka and --redis.",
        ),
    ] = False,
    data_dir: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="The folder where --embedded keeps its state.  [default: .varstream]",
        ),
    ] = None,
    roles: Annotated[
        list[Role] | None,
        Option(
            "--role",
            metavar="ROLE",
            help=f"Run only this role: {', '.join(Role)}. Repeatable.  [default: all]",
        ),
    ] = None,
    http: Annotated[
        str | None,
        Option(
            metavar="HOST:PORT",
            help="The address of the status page, API and metrics.  [default: 127.0.0.1:9464]",
        ),
    ] = None,
    models: options.Models = None,
    confidence: options.Confidences = None,
    horizon: options.Horizons = None,
    config: options.Config = None,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    prefix: options.Prefix = None,
) -> None:
    """Run the service, which turns prices into VaR, backtests and alerts.

    One process runs all roles unless you choose some with --role. To share the work, start more
    workers with the same prefix. See docs/deployment.md.

    \b
    Examples:
      varstream serve --embedded --config varstream.toml
      varstream serve --kafka broker:9092 --redis redis://redis:6379 --role forecaster
    """
    from varstream.runtime.logs import configure_logging
    from varstream.runtime.service import Service
    from varstream.runtime.signals import run_until_stopped
    from varstream.settings.service import load_settings

    settings = load_settings(
        config,
        kafka=kafka,
        redis=redis,
        prefix=prefix,
        http=http,
        data_dir=data_dir,
        models=models,
        confidence=confidence,
        horizon=horizon,
    )
    configure_logging(settings.log_level)
    service = Service(settings, roles or list(Role), embedded=embedded)
    # A worker can be killed at any moment without losing data, so its shutdown has a time limit.
    # With --embedded there is none, because the embedded broker's topics must be drained first.
    stop_timeout = None if embedded else _STOP_SECONDS
    run_until_stopped(lambda stop: service.run(lambda connections: stop.wait()), stop_timeout)
