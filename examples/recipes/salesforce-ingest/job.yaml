# Salesforce Bulk API 2.0: each row creates or updates a contact, and gets its record's id. Every column is sent as a field.
# Put your own domain in baseUrl, and set SALESFORCE_CLIENT_ID and SALESFORCE_CLIENT_SECRET.
# Tested against a local stand-in. It has not been run against the live service.
baseUrl: https://YOUR-DOMAIN.my.salesforce.com/services
headers:
  Authorization: Bearer {{ token }}
key: $lowercase(item.Email)

shared:
  token:
    url: /oauth2/token
    form:
      grant_type: client_credentials
      client_id: "{{ env.SALESFORCE_CLIENT_ID }}"
      client_secret: "{{ env.SALESFORCE_CLIENT_SECRET }}"
    value: body.access_token

# Results have no row id and no order, so they are matched by a column that they repeat.
# For another object, change Email in key, pack.id, prepare and split.id.
pack:
  bytes: 100MB # the limit is 150 MB after Base64
  rows: 100000
  id: $lowercase(item.Email)

# An open job does nothing. Closing it starts the work, so that is the submit.
prepare:
  - url: /data/v62.0/jobs/ingest
    json: { object: Contact, operation: upsert, externalIdFieldName: Email, lineEnding: LF }
    capture: { job: body.id }
  - method: PUT
    url: /data/v62.0/jobs/ingest/{{ job }}/batches
    body: "{{ $csv(rows) }}"

submit:
  method: PATCH
  url: /data/v62.0/jobs/ingest/{{ job }}
  json: { state: UploadComplete }

find:
  url: /data/v62.0/jobs/ingest/{{ job }}
  match: body.state != "Open"
  lag: 2m

poll:
  url: /data/v62.0/jobs/ingest/{{ job }}
  done: body.state = "JobComplete"
  pending: body.state in ["UploadComplete", "InProgress"]
  failed: body.state in ["Failed", "Aborted"] # it may be partly applied, which its results tell
  error: "[body.state, body.errorMessage]"
  min: 5s # every poll counts towards your organisation's daily allowance

download:
  each: '["successfulResults", "failedResults", "unprocessedrecords"]'
  url: /data/v62.0/jobs/ingest/{{ job }}/{{ each }}

split:
  id: $lowercase(line.Email)
  again: $contains(line.sf__Error, "UNABLE_TO_LOCK_ROW")
  failed: $not($exists(line.sf__Created))
  error: line.sf__Error ?? ["the row was not processed", body.state, body.errorMessage]

result: '{ "record": line.sf__Id, "created": line.sf__Created = "true" }'

cancel:
  method: PATCH
  url: /data/v62.0/jobs/ingest/{{ job }}
  json: { state: Aborted }

limits: { jobs: 5, rate: 5/s }
retry: { timeout: 2m }
