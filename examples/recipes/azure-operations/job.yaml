# Azure's long-running operations. This one CREATES a storage account for each row; change submit for any other.
# Set AZURE_TENANT_ID, AZURE_CLIENT_ID, AZURE_CLIENT_SECRET and AZURE_SUBSCRIPTION_ID.
# Tested against a local stand-in. It has not been run against the live service.
baseUrl: https://management.azure.com/subscriptions/{{ env.AZURE_SUBSCRIPTION_ID }}
headers:
  Authorization: Bearer {{ token }}
key: item.name

shared:
  token:
    url: https://login.microsoftonline.com/{{ env.AZURE_TENANT_ID }}/oauth2/v2.0/token
    form:
      grant_type: client_credentials
      scope: https://management.azure.com/.default
      client_id: "{{ env.AZURE_CLIENT_ID }}"
      client_secret: "{{ env.AZURE_CLIENT_SECRET }}"
    value: body.access_token
    ttl: "{{ $floor(body.expires_in * 0.8) }}s"
    stale: 1m

submit:
  method: PUT
  url: /resourceGroups/{{ item.group }}/providers/Microsoft.Storage/storageAccounts/{{ item.name }}
  query: { api-version: "2023-05-01" }
  json: { location: "{{ item.location }}", kind: StorageV2, sku: { name: Standard_LRS } }
  repeatable: true # a PUT is; remove this for a POST

# There is no poll: Azure's headers say where to ask, and when. The result is the finished resource.

limits: { rate: 5/s, jobs: 20 }
