# Amazon Athena: each row is a query, and its result is the query's rows.
# Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, AWS_SESSION_TOKEN if you have one, and ATHENA_OUTPUT to an s3:// folder.
# Put in your region, twice.
# Tested against a local stand-in and against moto. It has not been run against the live service.
baseUrl: https://athena.us-east-1.amazonaws.com
aws: { region: us-east-1, service: athena }
# For a profile or SSO, let the aws command give the credentials in place of the variables:
# aws:
#   region: us-east-1
#   service: athena
#   accessKeyId: "{{ login.AccessKeyId }}"
#   secretAccessKey: "{{ login.SecretAccessKey }}"
#   sessionToken: "{{ login.SessionToken }}"
# shared:
#   login: { command: [aws, configure, export-credentials], ttl: 10m }
headers:
  Content-Type: application/x-amz-json-1.1
key: item.id

# Athena gives the same query again for the same token, so a lost submit is simply repeated.
submit:
  url: /
  headers: { X-Amz-Target: AmazonAthena.StartQueryExecution }
  json:
    QueryString: "{{ item.query }}"
    ClientRequestToken: "{{ submitId }}"
    WorkGroup: primary
    ResultConfiguration: { OutputLocation: "{{ env.ATHENA_OUTPUT }}" }
  repeatable: true
  capture: { id: body.QueryExecutionId }

poll:
  url: /
  headers: { X-Amz-Target: AmazonAthena.GetQueryExecution }
  json: { QueryExecutionId: "{{ id }}" }
  done: body.QueryExecution.Status.State = "SUCCEEDED"
  failed: body.QueryExecution.Status.State in ["FAILED", "CANCELLED"]
  error: body.QueryExecution.Status.(StateChangeReason ?? State)

# Pages are read up to 32 MB in all. A larger result is a CSV file in ATHENA_OUTPUT.
download:
  url: /
  headers: { X-Amz-Target: AmazonAthena.GetQueryResults }
  json: { QueryExecutionId: "{{ id }}", NextToken: "{{ cursor }}" }
  cursor: body.NextToken

# The first row of a SELECT names its columns. A NULL comes as a cell with no value.
result: '{ "rows": [body.ResultSet.Rows.{ "cells": [Data.(VarCharValue ?? null)] }] }'

cancel:
  url: /
  headers: { X-Amz-Target: AmazonAthena.StopQueryExecution }
  json: { QueryExecutionId: "{{ id }}" }

# See your account's quotas.
limits: { jobs: 20, rate: 20/s }
