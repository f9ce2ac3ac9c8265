FROM python:3.11-slim-bookworm AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
RUN python -m venv --without-pip /opt/anmloc
WORKDIR /source
COPY requirements.lock .
RUN pip --python /opt/anmloc install --only-binary :all: --no-deps --requirement requirements.lock
COPY pyproject.toml README.md ./
COPY anmloc anmloc
COPY worker worker
COPY service service
RUN pip --python /opt/anmloc install --no-deps .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --create-home anmloc && install -d -o anmloc /data
COPY --from=build /opt/anmloc /opt/anmloc
ENV PATH=/opt/anmloc/bin:$PATH ANMLOC_DATA_DIR=/data MPLCONFIGDIR=/tmp/matplotlib
USER 10001
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/healthz'); assert c.getresponse().status == 200"]
CMD ["anmloc", "serve", "--host", "0.0.0.0", "--port", "8000"]
