# From the repository's root: docker build -f szcore/Dockerfile -t ictal/ictal-szcore:0.1.0 .
FROM python:3.11-slim-bookworm

WORKDIR /opt/ictal
COPY pyproject.toml constraints.txt README.md LICENSE szcore/requirements.txt ./
COPY configs configs
COPY pipeline pipeline
RUN pip install --no-cache-dir -c constraints.txt -r requirements.txt && pip install --no-cache-dir --no-deps .

# The benchmark runs many at once, as a user with no home.
ENV OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE=1
USER 10001
VOLUME ["/data", "/output"]
CMD ["python", "-m", "ictal.szcore"]
