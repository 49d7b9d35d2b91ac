# The image for deploy/kuberay.yaml. From the top of the checkout:
# docker build -f deploy/Dockerfile -t REGISTRY/bsnet .
FROM rayproject/ray:2.61.0-py312
COPY --chown=ray pyproject.toml README.md /home/ray/checkout/
COPY --chown=ray bsnet /home/ray/checkout/bsnet
COPY --chown=ray scenarios /home/ray/checkout/scenarios
RUN pip install --no-cache-dir "ray[default]==2.61.0" /home/ray/checkout
# Otherwise every new pod would compile the central solver for itself.
RUN bsnet compile
