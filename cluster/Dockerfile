# From the repository's root: docker build -f cluster/Dockerfile -t ictal .
# On x86-64, PyPI's PyTorch is the CUDA build, so one image serves CPU and GPU nodes.
FROM python:3.11-slim-bookworm

# libgomp1 is for XGBoost, wget for KubeRay's probes, and the others for Ray's cluster launcher.
RUN apt-get update \
    && apt-get install -y --no-install-recommends libgomp1 openssh-client procps rsync wget \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/ictal
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY configs configs
COPY pipeline pipeline
# The launcher's autoscaler needs boto3.
RUN pip install --no-cache-dir -c constraints.txt . boto3

ENV RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled
# GKE mounts the NVIDIA driver here, and leaves it to the image to find it.
ENV LD_LIBRARY_PATH=/usr/local/nvidia/lib64 PATH=$PATH:/usr/local/nvidia/bin
# Otherwise torch compiles some CUDA operations with Triton on first use, which needs a C compiler.
ENV TORCH_DISABLE_NATIVE_JIT=1
RUN useradd --create-home --uid 1000 ray && install -d -o ray -g ray /home/ray/.ray
# `ray up` mounts the token under the HOME that the image declares, and under /root if it declares none.
ENV HOME=/home/ray
USER 1000
WORKDIR /home/ray
CMD ["ictal", "--help"]
