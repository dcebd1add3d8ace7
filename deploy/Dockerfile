# Build from the repository's root: docker build -f deploy/Dockerfile -t lighttime .
FROM python:3.12-slim AS build
COPY . /source
RUN python -m venv /opt/lighttime && /opt/lighttime/bin/pip install --no-cache-dir /source

FROM python:3.12-slim
COPY --from=build /opt/lighttime /opt/lighttime
RUN useradd --uid 10001 --user-group --home-dir /data lighttime && install -d -o lighttime -g lighttime /data

# The container's own loopback is out of reach, so it listens on every interface; publish the port with care.
ENV PATH=/opt/lighttime/bin:$PATH \
    LIGHTTIME_METRICS=0.0.0.0:9532
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 9532
HEALTHCHECK --interval=15s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "from urllib.request import urlopen; urlopen('http://127.0.0.1:9532/healthz', timeout=4)"]
ENTRYPOINT ["lighttime"]
CMD ["--help"]
