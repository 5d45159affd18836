# From the top of the checkout: docker build -f deploy/Dockerfile -t gridkeeper .
FROM python:3.11.16-slim-trixie
COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY controller /source/controller
COPY drivers /source/drivers
COPY sim /source/sim
RUN pip install --no-cache-dir --constraint /source/constraints.txt /source \
    && rm -r /source \
    && useradd --system --groups dialout gridkeeper \
    && install -d -o gridkeeper /var/lib/gridkeeper
USER gridkeeper
VOLUME /var/lib/gridkeeper
EXPOSE 8470
HEALTHCHECK --start-period=1m CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8470/healthz')"]
ENTRYPOINT ["gridkeeper"]
CMD ["run", "/etc/gridkeeper/site.yaml", "--state", "/var/lib/gridkeeper", "--http", "0.0.0.0:8470"]
