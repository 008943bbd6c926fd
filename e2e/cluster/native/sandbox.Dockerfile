# Holds a pod's namespaces open, in place of Kubernetes' pause image.
ARG BASE_IMAGE
FROM ${BASE_IMAGE}
USER 65535:65535
ENTRYPOINT ["sleep", "infinity"]
