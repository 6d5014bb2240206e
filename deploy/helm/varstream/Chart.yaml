apiVersion: v2
name: varstream
description: Streaming market risk on your own Kafka and Redis. This chart has never been run on a cluster.
type: application
version: 0.2.0
appVersion: "0.2.0"
