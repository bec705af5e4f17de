# EMBL-EBI Job Dispatcher, here with InterProScan. Set EMAIL, which EBI requires.
# For another tool, change the end of baseUrl and the form.
# Tested against a local stand-in. It has not been run against the live service.
baseUrl: https://www.ebi.ac.uk/Tools/services/rest/iprscan5
key: item.id

# The answers are plain text.
submit:
  url: /run/
  form: { email: "{{ env.EMAIL }}", sequence: "{{ item.sequence }}" }
  capture: { job: $trim(text) }

poll:
  url: /status/{{ job }}
  done: $trim(text) = "FINISHED"
  pending: $trim(text) in ["QUEUED", "PENDING", "RUNNING"]
  failed: $trim(text) in ["FAILURE", "ERROR", "NOT_FOUND"]
  min: 3s

# First the list of this job's outputs, in XML, and then each of them.
download:
  - url: /resulttypes/{{ job }}
  - each: $css("identifier")
    url: /result/{{ job }}/{{ each }}
    to: "{{ key }}/{{ each }}"

result: '{ "job": job }'

# EBI allows 30 jobs at once.
limits: { jobs: 30, rate: 10/s }
