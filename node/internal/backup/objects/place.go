package objects

import (
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
)

// lookalikes are the ways in which other programs name what is no directory here. As a directory's name, each would leave
// a backup on the very host that it should outlast. The first that matches gives the advice, with $1 from the match.
var lookalikes = []struct {
	form   *regexp.Regexp
	advice string
}{
	{regexp.MustCompile(`(?i)^\W*(?:s3[an]?(?:[:;]+[/\\]*|//)|arn:[a-z-]+:s3:::)(.*?)["'\s]*$`), "for S3, write s3://$1"},
	{regexp.MustCompile(`(?i)^file:/*(/.*)`), "for a directory, write $1"},
	{regexp.MustCompile(`(?i)://|^(?:https?|gs)//|^[^/]*\.amazonaws\.com(?:/|$)`), "write s3://BUCKET/PREFIX, and name a service other than AWS by $$AWS_ENDPOINT_URL"},
	{regexp.MustCompile(`^([^/]*):|^\\\\([^\\]+)`), "if $1$2 is another host, mount its directory here, and if it is a service like S3, write s3://BUCKET/PREFIX and set $$AWS_ENDPOINT_URL"},
	{regexp.MustCompile(`^([~$][^/]*)`), "no shell has expanded $1, so write the whole path"},
	{regexp.MustCompile(`^-$`), "a backup is many files, and cannot pass through a pipe"},
}

// timeOfDay has colons that no host's name stands before, as in backup-2026-01-31T23:00:00+01:00.
var timeOfDay = regexp.MustCompile(`[T_ ]\d\d:\d\d(?::\d\d)?(?:[+-]\d\d:\d\d)?`)

func openPlace(location string) (medium, error) {
	if strings.TrimSpace(location) == "" {
		return nil, errors.New("the place of the backup is empty: give a directory or s3://BUCKET/PREFIX")
	}
	if scheme, rest, ok := strings.Cut(location, "://"); ok && strings.EqualFold(scheme, "s3") {
		return openBucket(rest)
	}
	isPath := filepath.IsAbs(location) || filepath.VolumeName(location) != "" || strings.HasPrefix(location, "./")
	if isPath && !strings.Contains(location, "://") {
		return directory(location), nil
	}
	text := timeOfDay.ReplaceAllString(location, "")
	for _, lookalike := range lookalikes {
		if match := lookalike.form.FindStringSubmatchIndex(text); match != nil {
			return nil, fmt.Errorf("%q is neither a directory nor s3://BUCKET/PREFIX: %s (a directory of that name needs ./ before it)",
				location, lookalike.form.ExpandString(nil, lookalike.advice, text, match))
		}
	}
	return directory(location), nil
}
