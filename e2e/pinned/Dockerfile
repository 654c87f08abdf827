ARG SIGNET_IMAGE
FROM ${SIGNET_IMAGE}
COPY product.yaml /etc/signet/products/
