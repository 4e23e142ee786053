FROM python:3.11-slim

RUN useradd --create-home --uid 10001 outage
COPY . /src
RUN pip install --no-cache-dir -c /src/constraints.txt /src && rm -r /src

USER outage
WORKDIR /home/outage
# Compile the kernels into the image, so that a new container starts quickly.
RUN python -c "from outage.warm_up import warm_up; warm_up()"

EXPOSE 8000
ENTRYPOINT ["outage"]
# This refuses to start until OUTAGE_API_KEYS or OUTAGE_ALLOW_OPEN is set.
CMD ["serve", "--host", "0.0.0.0"]
