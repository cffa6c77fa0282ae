# See docs/containers.md.
ARG BASE=debian:12-slim

FROM $BASE AS build
ARG DEBIAN_FRONTEND=noninteractive
WORKDIR /src
COPY debian/control debian/
RUN apt-get update && apt-get build-dep -y --no-install-recommends .
COPY . .
RUN DEB_BUILD_OPTIONS=noautodbgsym make deb

FROM $BASE
ARG DEBIAN_FRONTEND=noninteractive
COPY --from=build /src/build/deb/bgpsieve_*.deb /tmp/
RUN apt-get update && apt-get install -y --no-install-recommends /tmp/bgpsieve_*.deb && \
	apt-get clean && rm -r /tmp/bgpsieve_*.deb /var/lib/apt/lists/*
ENTRYPOINT ["bgpsieve"]
CMD ["run", "--keep-attached"]
# This too leaves the programs attached, in case the command is given without --keep-attached.
STOPSIGNAL SIGUSR2
