FROM python:3.11-slim-bookworm AS build
RUN python -m venv /opt/tankhouse
COPY requirements.txt /source/
RUN /opt/tankhouse/bin/pip install --no-cache-dir --requirement /source/requirements.txt
COPY . /source
RUN /opt/tankhouse/bin/pip install --no-cache-dir --no-deps /source

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --no-create-home --home-dir /data tankhouse \
    && install --directory --owner tankhouse --group tankhouse --mode 700 /data
COPY --from=build /opt/tankhouse /opt/tankhouse
ENV PATH=/opt/tankhouse/bin:$PATH TANKHOUSE_DATA_DIR=/data
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
CMD ["tankhouse", "serve", "--host", "0.0.0.0"]
