# This image has the C and C++ compilers that the build needs.
FROM rust:1.95-trixie AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked --bin azimuth

# Python is here for models, datasets and metrics that are Python code.
FROM python:3.12-slim-trixie
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates tini \
    && rm -rf /var/lib/apt/lists/*
ARG PYTHON_PACKAGES=""
RUN if [ -n "$PYTHON_PACKAGES" ]; then pip install --no-cache-dir $PYTHON_PACKAGES; fi
COPY --from=build /source/target/release/azimuth /usr/local/bin/azimuth

# The program itself reads CFG_PATH, LOAD_CONFIG_HISTORY and PORT, and finds /config and /azimuth_shr.
ENV ARTIFACT_PATH=/cache HF_HOME=/cache/huggingface PORT=8091
RUN mkdir /config /azimuth_shr /cache
VOLUME /cache
WORKDIR /app
EXPOSE 8091

# As process 1, the program would not be ended by Ctrl-C or docker stop.
ENTRYPOINT ["tini", "--", "azimuth"]
CMD ["--host", "0.0.0.0", "--no-browser"]
