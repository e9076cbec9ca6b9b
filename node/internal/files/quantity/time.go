package quantity

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// longestTime is well above a time with nanoseconds and the longest name of a zone.
const longestTime = 100

var (
	dateLayouts  = []string{"2006-1-2", "2006/1/2", "2006.1.2", "2 Jan 2006", "2 January 2006", "Jan 2 2006", "January 2 2006"}
	clockLayouts = []string{"15:04:05", "15:04", "3:04:05pm", "3:04pm", "3pm"}
	daysFromNow  = map[string]int{"": 0, "today": 0, "yesterday": -1, "tomorrow": 1}

	// The parts of a time are a day, a time of day and a zone, of which one of the first two must be there.
	timeParts = regexp.MustCompile(`(?i)^(.*?)(?:(?:^|[ t_])(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?|\d\d? ?[ap]m))?` +
		`(?: ?(z)| ?(?:utc|gmt)?([+-]\d\d:?\d\d)(?: [a-z]{3,5})?| ([a-z]{2,5}|[a-z]+/[a-z0-9/_+-]+))?$`)
	clockRange  = regexp.MustCompile(`(?i)^(?:[a-z]+ )?\d\d?:\d\d-\d\d?:\d\d$`)
	twoNumbers  = regexp.MustCompile(`\d \d`)
	yearLast    = regexp.MustCompile(`^\d\d?[/.-]\d\d?(?:[/.-]\d\d(?:\d\d)?)?$`)
	spelledUnit = regexp.MustCompile(`(\d) ?(?:(d)ays?|(h)(?:ou)?rs?|(m)in(?:ute)?s?|(s)ec(?:ond)?s?)\b`)
	weeks       = regexp.MustCompile(`^(\d{1,4}) ?w(?:eeks?)?$`)
	months      = regexp.MustCompile(`^[+-]?[\d.]+ ?(?:M|(?i:mo|months?|y|years?))(?: ago)?$`)
)

// respellings turn what other programs print into the usual form.
var respellings = []struct {
	from *regexp.Regexp
	to   string
}{
	{regexp.MustCompile(`(?i)^(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)`), "$1-$2-$3 $4:$5:$6"}, // ISO 8601's basic form
	{regexp.MustCompile(`(?i)^([a-z]{3} \d\d?) (\d\d:.*) (\d{4})$`), "$1 $3 $2"},             // date(1), after its weekday
	{regexp.MustCompile(`(?i)(utc|gmt)([+-])(\d)$`), "$1${2}0$3"},                            // an offset of one digit
	{regexp.MustCompile(`(?i)(:\d\d(?:[.,]\d+)? ?(?:utc|gmt)?[+-]\d\d)$`), "${1}00"},         // one in whole hours
}

// ParseTime reads a time as people type it:
//
//	2027-01-04T15:30:00Z   2027-01-04 15:30 +01:00   2027-01-04 15:30 Europe/Berlin   @1799076600
//	2027-01-04   4 Jan 2027 3:30pm   15:30   yesterday 15:30   today   now
//	2h   7d   90 minutes ago   +10m, which is to come
//
// A day alone means its start. With no zone, that of now applies. What could mean two times is refused.
func ParseTime(text string, now time.Time) (time.Time, error) {
	if len(text) > longestTime {
		return time.Time{}, fmt.Errorf("%.20q… is too long for a time", text)
	}
	plain := strings.ReplaceAll(strings.Join(strings.Fields(text), " "), ", ", " ")
	t, cause := parseTime(plain, now)
	if year := t.UTC().Year(); cause == "" && (year < 1900 || year > 9999) {
		cause = "is not within the years 1900 to 9999"
	}
	if cause != "" {
		return time.Time{}, fmt.Errorf("%q %s", text, cause)
	}
	return t, nil
}

const notATime = "is not a time: write one such as 2027-01-04T15:30:00Z, 2027-01-04, '2027-01-04 15:30', yesterday, or 2h for two hours ago"

// parseTime returns the cause of a refusal as the end of a sentence.
func parseTime(text string, now time.Time) (_ time.Time, cause string) {
	number, isUnix := strings.CutPrefix(text, "@")
	switch seconds, err := strconv.ParseInt(number, 10, 64); {
	case text == "":
		return time.Time{}, notATime
	case strings.EqualFold(text, "now"):
		return now, ""
	case err == nil && isUnix:
		return time.Unix(seconds, 0).UTC(), ""
	case err == nil:
		return time.Time{}, fmt.Sprintf("is ambiguous, since a number alone could be a date, a duration or Unix seconds: write such as 2027-01-04, 2h or @%d", seconds)
	case months.MatchString(text):
		return time.Time{}, "is ambiguous, since months and years differ in length: write days such as 30d, or a date"
	case clockRange.MatchString(text):
		return time.Time{}, "is ambiguous, since it could be a range or have an offset from UTC: write one time, with a space before its offset"
	}
	if t, ok := parseRelative(strings.ToLower(text), now); ok {
		return t, ""
	}
	text, weekday, hasWeekday := cutWeekday(text)
	for _, r := range respellings {
		text = r.from.ReplaceAllString(text, r.to)
	}
	parts := timeParts.FindStringSubmatch(text)
	switch {
	case parts != nil && parts[1] == "" && hasWeekday:
		last := now.AddDate(0, 0, -1-int(now.Weekday()+6-weekday)%7)
		return time.Time{}, fmt.Sprintf("is ambiguous, since it names no week: the last %s was %s", weekday, last.Format(time.DateOnly))
	case parts == nil || parts[1] == "" && parts[2] == "":
		return time.Time{}, notATime
	}
	zone, zoneCause := parseZone(parts[3]+parts[5], parts[4], now.Location())
	date, cause := parseDate(parts[1], now.In(zone))
	if cause != "" {
		return time.Time{}, cause
	}
	clock, err := parseAny(clockLayouts, strings.ToLower(strings.ReplaceAll(parts[2], " ", "")))
	switch {
	case hasWeekday && date.Weekday() != weekday:
		return time.Time{}, fmt.Sprintf("has a date of another day of the week, a %s", date.Weekday())
	case zoneCause != "":
		return time.Time{}, zoneCause
	case parts[2] == "":
		return startOfDay(date, zone), ""
	case err != nil:
		return time.Time{}, "has no such time of day"
	}
	return onlyInstant(date.Add(clock.Sub(time.Date(0, 1, 1, 0, 0, 0, 0, time.UTC))), zone)
}

func cutWeekday(text string) (rest string, _ time.Weekday, found bool) {
	word, rest, _ := strings.Cut(text, " ")
	for weekday := range time.Saturday + 1 {
		if name := weekday.String(); strings.EqualFold(word, name) || strings.EqualFold(word, name[:3]) {
			return rest, weekday, true
		}
	}
	return text, 0, false
}

func parseRelative(text string, now time.Time) (_ time.Time, ok bool) {
	text, isAhead := strings.CutPrefix(text, "+")
	if !isAhead {
		text = strings.TrimSuffix(strings.TrimPrefix(text, "-"), " ago")
	}
	if match := weeks.FindStringSubmatch(text); match != nil {
		count, _ := strconv.Atoi(match[1]) // it is digits
		text = strconv.Itoa(7*count) + "d"
	}
	d, err := ParseDuration(spelledUnit.ReplaceAllString(text, "$1$2$3$4$5"))
	if !isAhead {
		d = -d
	}
	return now.Add(d), err == nil && !twoNumbers.MatchString(text) // which a duration would join
}

// parseZone returns the usual one beside a refusal.
func parseZone(name, offset string, usual *time.Location) (_ *time.Location, cause string) {
	switch {
	case offset != "":
		t, err := parseAny([]string{"-07:00", "-0700"}, offset)
		_, seconds := t.Zone()
		if err != nil || seconds < -12*60*60 || seconds > 14*60*60 {
			return usual, "has no such offset from UTC"
		}
		return time.FixedZone("", seconds), ""
	case name == "":
		return usual, ""
	case slices.Contains([]string{"Z", "UTC", "GMT"}, strings.ToUpper(name)):
		return time.UTC, ""
	case !strings.Contains(name, "/"):
		return usual, "is ambiguous, since zones share their abbreviations: write an offset such as +01:00, or a name such as Europe/Berlin"
	}
	zone, err := time.LoadLocation(name)
	if err != nil {
		return usual, "names a zone that this host does not know: write an offset such as +01:00"
	}
	return zone, ""
}

// parseDate returns a day of the calendar, as its midnight in UTC.
func parseDate(text string, now time.Time) (_ time.Time, cause string) {
	if days, isNamed := daysFromNow[strings.ToLower(text)]; isNamed {
		return time.Date(now.Year(), now.Month(), now.Day()+days, 0, 0, 0, 0, time.UTC), ""
	}
	date, err := parseAny(dateLayouts, text)
	switch {
	case err == nil:
		return date, ""
	case yearLast.MatchString(text):
		return date, "is ambiguous, since some put the day first and some the month: write year-month-day, such as 2027-04-03"
	case strings.HasSuffix(err.Error(), "out of range") && strings.Count(text, "-") == 2:
		return date, "has a day that is not in the calendar"
	}
	return date, notATime
}

// parseAny returns the error of the first layout if none fits.
func parseAny(layouts []string, text string) (time.Time, error) {
	for _, layout := range layouts[1:] {
		if t, err := time.ParseInLocation(layout, text, time.UTC); err == nil {
			return t, nil
		}
	}
	return time.ParseInLocation(layouts[0], text, time.UTC)
}

// instants returns when a zone's clocks show a reading, which is given as if in UTC. The earlier comes first.
func instants(reading time.Time, zone *time.Location) (found []time.Time) {
	for _, near := range []time.Duration{-day, day} {
		_, offset := reading.Add(near).In(zone).Zone()
		t := reading.Add(-time.Duration(offset) * time.Second).In(zone)
		if _, actual := t.Zone(); actual == offset && !slices.ContainsFunc(found, t.Equal) {
			found = append(found, t)
		}
	}
	return found
}

func startOfDay(date time.Time, zone *time.Location) time.Time {
	if found := instants(date, zone); len(found) > 0 {
		return found[0]
	}
	start, _ := date.Add(day).In(zone).ZoneBounds() // the clocks have skipped midnight
	return start
}

func onlyInstant(reading time.Time, zone *time.Location) (_ time.Time, cause string) {
	switch found := instants(reading, zone); len(found) {
	case 0:
		return time.Time{}, fmt.Sprintf("does not exist in the zone %s, whose clocks skip it when they are put forward", zone)
	case 1:
		return found[0], ""
	default:
		return time.Time{}, fmt.Sprintf("is ambiguous, since the clocks of the zone %s show it twice when they are put back: write %s or %s",
			zone, found[0].Format(time.RFC3339), found[1].Format(time.RFC3339))
	}
}
