# LocalStack, for `npm run test:localstack`. It needs Docker, and LOCALSTACK_AUTH_TOKEN in the environment.
services:
  localstack:
    image: localstack/localstack
    ports:
      - 127.0.0.1:4566:4566
    environment:
      LOCALSTACK_AUTH_TOKEN: ${LOCALSTACK_AUTH_TOKEN:?set it to your LocalStack auth token}
      DISABLE_EVENTS: "1"
    volumes:
      # LocalStack runs each function in a container of its own.
      - /var/run/docker.sock:/var/run/docker.sock
