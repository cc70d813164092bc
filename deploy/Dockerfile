# From the top of the checkout:  docker build -f deploy/Dockerfile -t urn-resolver .
# To use another base, add --build-arg BASE=IMAGE. It needs Python 3.11 or later, and pip.
ARG BASE=python:3.11-slim

FROM ${BASE} AS build
COPY pyproject.toml constraints.txt README.md /src/
COPY resolver /src/resolver
RUN python3 -m venv --without-pip /opt/urn-resolver \
 && python3 -m pip --python /opt/urn-resolver/bin/python install --no-cache-dir -c /src/constraints.txt "/src[redis]"

FROM ${BASE}
COPY --from=build /opt/urn-resolver /opt/urn-resolver
RUN install -d -o 10001 -g 10001 /var/cache/urn-resolver
ENV PATH=/opt/urn-resolver/bin:$PATH XDG_CACHE_HOME=/var/cache
USER 10001:10001
VOLUME /var/cache/urn-resolver
EXPOSE 8080
ENTRYPOINT ["urn-resolver"]
CMD ["serve", "--listen", "0.0.0.0:8080"]
