# Add this job to .gitlab-ci.yml, and give it a pipeline schedule. Raise the runner's own time limit too.
nightly:
  rules:
    - if: $CI_PIPELINE_SOURCE == "schedule"
  tags: [simulator]
  timeout: 12h
  script:
    - sh nightly.sh
  cache:
    key: nightly-$CI_COMMIT_REF_SLUG
    paths: [last.cdg/]
    when: always
  artifacts:
    when: always
    paths: [report.html, tonight.cdg/runs/]
    reports:
      junit: junit.xml
