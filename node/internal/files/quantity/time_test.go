package quantity

import (
	"strings"
	"testing"
	"time"
	_ "time/tzdata"
)

func nowInBerlin(t testing.TB) time.Time {
	zone, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	return time.Date(2027, 1, 4, 0, 30, 0, 0, zone)
}

func TestTimesAsPeopleTypeThem(t *testing.T) {
	now := nowInBerlin(t)
	for want, texts := range map[string][]string{
		"2027-01-04T14:30:00Z": {
			"2027-01-04T14:30:00Z", "2027-01-04t14:30z", "2027-01-04T15:30:00+01:00", "2027-01-04 15:30 +0100", "2027-01-04 09:30:00-05",
			" 2027-01-04  15:30 ", "2027-01-04T15:30", "2027/1/4 15:30:00", "2027-01-04 14:30 UTC", "2027-01-04 09:30 America/New_York",
			"4 jan 2027 3:30pm", "January 4, 2027 3:30 PM", "15:30", "today 15:30", "tomorrow 14:30 utc", "@1799073000", "+15h",
			"2027-01-04 15:30:00 +0100 CET", "2027-01-04\u00a015:30", "Jan 4,\u00a02027\u30003:30\u202fPM", "20270104T143000Z", "2027-01-04 15:30 UTC+1",
			"Mon, 04 Jan 2027 14:30:00 GMT", "monday 2027-01-04 15:30", "Mon Jan  4 14:30:00 UTC 2027", "15:30 +01:00",
		},
		"2027-01-04T14:30:00.25Z": {"2027-01-04T14:30:00.250Z", "2027-01-04 15:30:00,25"},
		"2027-01-03T23:00:00Z":    {"2027-01-04", "Today", "4 January 2027", "30m", "12am"},
		"2027-01-02T23:00:00Z":    {"yesterday", "1d30m"},
		"2027-01-03T23:30:00Z":    {"now", "0s"},
		"2027-01-03T21:30:00Z":    {"2h", "-2h", "2H", "2h ago", "2 hours ago", "120 min"},
		"2026-12-27T23:30:00Z":    {"7d", "7 days ago", "1w", "1 week ago"},
		"2027-07-01T10:00:00Z":    {"2027-07-01 12:00"},
		"2027-07-01T00:00:00Z":    {"2027-07-01 UTC", "2027-07-01Z"},
		"2026-10-25T01:30:00Z":    {"2026-10-25 02:30 +01:00"},
		"2018-11-04T03:00:00Z":    {"2018-11-04 America/Sao_Paulo"}, // a day that had no midnight
	} {
		for _, text := range texts {
			if got, err := ParseTime(text, now); err != nil || got.UTC().Format(time.RFC3339Nano) != want {
				t.Errorf("%q gives %v and %v, not %s", text, got.UTC(), err, want)
			}
		}
	}
}

func TestARefusedTimeNamesItsCause(t *testing.T) {
	now := nowInBerlin(t)
	for cause, texts := range map[string][]string{
		"some put the day first":                                 {"03/04/2027", "3.4.2027 10:00", "03-04-27", "3/4", "03-04-2027"},
		"2026-10-25T02:30:00+02:00 or 2026-10-25T02:30:00+01:00": {"2026-10-25 02:30"},
		"Europe/Berlin, whose clocks skip it":                    {"2027-03-28 02:30"},
		"share their abbreviations":                              {"2027-01-04 10:00 CST"},
		"a number alone":                                         {"1799073000", "2027", "0"},
		"differ in length":                                       {"1M", "-1M", "+1.5M", "2 months ago", "1y"},
		"not in the calendar":                                    {"2027-02-30", "2027-13-01 10:00"},
		"no such time of day":                                    {"2027-01-04 25:00", "13pm"},
		"no such offset":                                         {"2027-01-04 10:00 +99:00", "2027-01-04 15:30-16:30"},
		"a range":                                                {"09:00-10:00", "yesterday 9:00-10:00"},
		"another day of the week":                                {"Tue, 04 Jan 2027"},
		"the last Tuesday was 2026-12-29":                        {"Tuesday", "tue 15:30"},
		"does not know":                                          {"2027-01-04 10:00 Mars/Olympus"},
		"years 1900 to 9999":                                     {"@1799073000000", "0001-01-01"},
		"too long":                                               {strings.Repeat("1", 1<<20)},
		"is not a time":                                          {"", " ", "soon", "last week", "2h from", "z", "UTC", "2027-01", "\xff", "1 30m"},
	} {
		for _, text := range texts {
			if got, err := ParseTime(text, now); err == nil || !strings.Contains(err.Error(), cause) {
				t.Errorf("%.40q gives %v and %v, where the cause is: %s", text, got, err, cause)
			}
		}
	}
}
