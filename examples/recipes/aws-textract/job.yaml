# Amazon Textract: each row is a PDF, TIFF, PNG or JPEG file, which is put into S3 and read.
# Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, AWS_SESSION_TOKEN if you have one, and S3_BUCKET to a bucket in the
# same region. Put in your region, three times. The files stay in the bucket, under bide/.
# Tested against a local stand-in and against moto. It has not been run against the live service.
baseUrl: https://textract.us-east-1.amazonaws.com
aws: { region: us-east-1, service: textract }
headers:
  Content-Type: application/x-amz-json-1.1
key: item.id

# With an aws of its own, a request is signed for the host that it names.
prepare:
  method: PUT
  url: https://s3.us-east-1.amazonaws.com/{{ env.S3_BUCKET }}/bide/{{ key }}
  aws: { service: s3 }
  body: "{{ $file(item.file) }}"

# Textract gives the same job again for the same token, so a lost submit is simply repeated.
submit:
  url: /
  headers: { X-Amz-Target: Textract.StartDocumentTextDetection }
  json:
    DocumentLocation:
      S3Object: { Bucket: "{{ env.S3_BUCKET }}", Name: "bide/{{ key }}" }
    ClientRequestToken: "{{ submitId }}"
  repeatable: true
  # Too many jobs are running.
  busy: $contains(body.__type, "LimitExceededException")
  capture: { id: body.JobId }

poll:
  url: /
  headers: { X-Amz-Target: Textract.GetDocumentTextDetection }
  json: { JobId: "{{ id }}", MaxResults: 1 }
  done: body.JobStatus in ["SUCCEEDED", "PARTIAL_SUCCESS"]
  failed: body.JobStatus = "FAILED"
  error: body.StatusMessage
  capture: { outcome: body.JobStatus, pages: body.DocumentMetadata.Pages ?? 0 }

# Each line of the file is one reply, with up to 1,000 blocks.
download:
  url: /
  headers: { X-Amz-Target: Textract.GetDocumentTextDetection }
  json: { JobId: "{{ id }}", NextToken: "{{ cursor }}" }
  cursor: body.NextToken
  to: "{{ key }}.jsonl"

result: '{ "status": outcome, "pages": pages }'

# See your account's quotas. A job cannot be cancelled.
limits: { jobs: 50, submitRate: 1/s, rate: 5/s }
