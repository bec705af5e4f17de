# Salesforce Bulk API 2.0: each row is a SOQL query, and gives one CSV file.
# Put your own domain in baseUrl, and set SALESFORCE_CLIENT_ID and SALESFORCE_CLIENT_SECRET.
# Tested against a local stand-in. It has not been run against the live service.
baseUrl: https://YOUR-DOMAIN.my.salesforce.com/services
headers:
  Authorization: Bearer {{ token }}
key: item.id

# A session's end is not announced. The first 401 has the token fetched again, once for all items.
shared:
  token:
    url: /oauth2/token
    form:
      grant_type: client_credentials
      client_id: "{{ env.SALESFORCE_CLIENT_ID }}"
      client_secret: "{{ env.SALESFORCE_CLIENT_SECRET }}"
    value: body.access_token

submit:
  url: /data/v62.0/jobs/query
  json: { operation: query, query: "{{ item.query }}" }
  capture: { job: body.id }

poll:
  url: /data/v62.0/jobs/query/{{ job }}
  done: body.state = "JobComplete"
  pending: body.state in ["UploadComplete", "InProgress"]
  failed: body.state in ["Failed", "Aborted"]
  error: body.errorMessage
  min: 5s # every poll counts towards your organisation's daily allowance

download:
  url: /data/v62.0/jobs/query/{{ job }}/results
  # The last page's cursor is the text "null".
  next: '$header("Sforce-Locator") != "null" ? "?locator=" & $encodeUrlComponent($header("Sforce-Locator"))'
  dropHeader: true
  to: "{{ key }}.csv"

result: '{ "records": body.numberRecordsProcessed }'

cancel:
  method: PATCH
  url: /data/v62.0/jobs/query/{{ job }}
  json: { state: Aborted }

limits: { jobs: 10, rate: 5/s }
