#!/bin/sh
# One night of a regression. Run it beside campaign.yaml, and keep last.cdg for the next night.
set -e
rm -rf tonight.cdg report.html junit.xml
from=
if [ -f last.cdg/campaign.sqlite ]; then from='--from last.cdg'; fi
cdgtool campaign run campaign.yaml --out tonight.cdg --seed "$(date +%s)" $from
cdgtool campaign report tonight.cdg --output report.html
status=0
if [ -n "$from" ]; then
    cdgtool campaign diff last.cdg tonight.cdg --fail-on-lost --fail-on-new-failures || status=$?
fi
cdgtool campaign report tonight.cdg --output junit.xml --fail-on-failures --fail-on-timeouts --fail-on-missing-tests || status=$?
mkdir -p last.cdg
cp tonight.cdg/campaign.sqlite last.cdg/
exit $status
