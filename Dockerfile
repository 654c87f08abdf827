# Either base may be replaced by a mirror or a hardened image. The runtime one needs only `node` on its PATH.
ARG BUILD_IMAGE=docker.io/library/node:24-slim
ARG RUNTIME_IMAGE=gcr.io/distroless/nodejs24-debian13:nonroot

# The bundles are plain JavaScript, so one native build serves every platform.
FROM --platform=$BUILDPLATFORM ${BUILD_IMAGE} AS build
WORKDIR /build
COPY package.json package-lock.json ./
# Behind a private registry, add: --secret id=npmrc,src=$HOME/.npmrc
RUN --mount=type=secret,id=npmrc,target=/root/.npmrc npm ci --ignore-scripts
COPY . .
RUN npm run build

FROM ${RUNTIME_IMAGE}
LABEL org.opencontainers.image.title="Signet" org.opencontainers.image.licenses="Apache-2.0"
ENV PATH=/nodejs/bin:$PATH
# dist/issuer stays behind: nothing in the image can sign.
COPY --from=build /build/dist/runtime /opt/signet
# Numeric, or the kubelet cannot check runAsNonRoot.
USER 65532:65532
ENTRYPOINT ["node", "/opt/signet/signet.js"]
