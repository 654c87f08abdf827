ARG RUNTIME_IMAGE=gcr.io/distroless/nodejs24-debian13:nonroot
FROM ${RUNTIME_IMAGE}
ENV PATH=/nodejs/bin:$PATH
COPY server.mjs /app/
USER 65532:65532
ENTRYPOINT ["node", "/app/server.mjs"]
