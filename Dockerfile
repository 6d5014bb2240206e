FROM python:3.11.14-slim-bookworm AS base
# numba keys its cache by processor, so code for the builder's own would be of no use elsewhere.
ENV PATH=/opt/varstream/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/opt/varstream/numba

FROM base AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY service service
RUN python -m venv /opt/varstream \
    && pip install --no-cache-dir --disable-pip-version-check -c constraints.txt '.[apprise,calendars,parquet,registry]'
# These compile the default models, the t tails and bars. numba writes files for their owner alone.
RUN varstream backtest service/varstream/data/history.csv --column WTI > /dev/null \
    && varstream fit service/varstream/data/history.csv --column WTI \
        --model garch-normal --model garch-t --model gjr-skewt > /dev/null \
    && echo '{"instrument": "A", "time": "2020-01-02T10:00:00Z", "price": 1}' > bar.jsonl \
    && varstream backtest bar.jsonl > /dev/null \
    && chmod -R a+rX /opt/varstream/numba

FROM base
COPY --from=build /opt/varstream /opt/varstream
COPY deploy/image/healthcheck.py /opt/varstream/
ENV VARSTREAM_HTTP=0.0.0.0:9464
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
EXPOSE 9464
HEALTHCHECK --interval=15s --timeout=10s --start-period=30s \
    CMD ["python", "/opt/varstream/healthcheck.py"]
ENTRYPOINT ["varstream"]
CMD ["serve"]
