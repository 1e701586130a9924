apiVersion: v2
name: datalake-connector
description: Serves buckets and databases through DNAstack's Publisher Connector SPI.
version: 0.1.0
appVersion: 0.1.0
