FROM python:3.11-slim

RUN useradd --system --uid 10001 calibrant && install -d -o calibrant -m 700 /data
WORKDIR /src
COPY requirements.txt .
RUN grep -v '^-e' requirements.txt > pinned.txt && pip install --no-cache-dir -r pinned.txt
COPY . .
RUN pip install --no-cache-dir --no-deps .

# It listens on every address, so it starts only with a password, a user header or open access.
ENV CALIBRANT_HOST=0.0.0.0 CALIBRANT_PORT=8050 CALIBRANT_DATA_DIR=/data
USER calibrant
WORKDIR /data
VOLUME /data
EXPOSE 8050
HEALTHCHECK --start-period=30s CMD python -c "import urllib.request as web; web.urlopen('http://127.0.0.1:$CALIBRANT_PORT/healthz', timeout=10)"
CMD ["gunicorn", "-c", "python:calibrant.services.gunicorn_config", "calibrant.app:server"]
