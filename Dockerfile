FROM python:3.11-slim AS build
RUN python -m venv /opt/credit-pricer
WORKDIR /source
COPY requirements.txt ./
RUN /opt/credit-pricer/bin/pip install --no-cache-dir --requirement requirements.txt
COPY pyproject.toml README.md ./
COPY app app
COPY pricing_core pricing_core
COPY migrations migrations
RUN /opt/credit-pricer/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home pricer
COPY --from=build /opt/credit-pricer /opt/credit-pricer
# Kernels for a standard level of processor load from the cache on any host of that level, and use its vector units.
ENV PATH=/opt/credit-pricer/bin:$PATH CREDIT_PRICER_MAX_CPU_LEVEL=4
USER 10001
WORKDIR /home/pricer
RUN credit-pricer compile && CREDIT_PRICER_MAX_CPU_LEVEL=3 credit-pricer compile
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz', timeout=4)"]
ENTRYPOINT ["credit-pricer"]
CMD ["serve", "--host", "0.0.0.0"]
