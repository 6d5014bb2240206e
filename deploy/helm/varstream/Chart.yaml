apiVersion: v2
name: varstream
description: Streaming market risk on your own Kafka and Redis. This chart has never been run on a cluster.
type: application
version: 0.1.0
appVersion: "0.1.0"
