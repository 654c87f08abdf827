# The example app as nobody signed it: another name, and another digest.
ARG APP_IMAGE
FROM ${APP_IMAGE}
ENV TAMPERED=1
