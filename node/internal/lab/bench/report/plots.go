package report

import (
	"cmp"
	"image/color"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
)

// palette is Okabe and Ito's, which readers who are colour-blind can tell apart.
var palette = []color.RGBA{
	{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255}, {230, 159, 0, 255}, {86, 180, 233, 255},
}

var (
	grey   = color.Gray{Y: 110}
	dashes = []vg.Length{4, 3}
)

// maxLegend is the number of entries that fit beside a plot.
const maxLegend = 18

// A chart is a plot that remembers its first error.
type chart struct {
	*plot.Plot
	entries int
	err     error
}

func newChart(title, x, y string) *chart {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, x, y
	p.Title.Padding, p.Legend.Padding = 6, 2
	for _, f := range []*font.Font{
		&p.Title.TextStyle.Font, &p.Legend.TextStyle.Font,
		&p.X.Label.TextStyle.Font, &p.X.Tick.Label.Font, &p.Y.Label.TextStyle.Font, &p.Y.Tick.Label.Font,
	} {
		f.Variant, f.Size = "Sans", 10
	}
	p.Title.TextStyle.Font.Size = 12
	p.X.Tick.Marker, p.Y.Tick.Marker = plot.TickerFunc(roundTicks), plot.TickerFunc(roundTicks)
	grid := plotter.NewGrid()
	grid.Horizontal.Color, grid.Vertical.Color = color.Gray{Y: 225}, nil
	p.Add(grid)
	return &chart{Plot: p}
}

// roundTicks labels every multiple of 1, 2 or 5 times a power of ten, so that an axis has about four to nine labels.
func roundTicks(least, most float64) (ticks []plot.Tick) {
	const mostSteps = 8
	if most <= least {
		return []plot.Tick{{Value: least, Label: strconv.FormatFloat(least, 'g', 3, 64)}}
	}
	exponent := math.Floor(math.Log10((most - least) / mostSteps))
	var step float64
	for _, factor := range []float64{1, 2, 5, 10} {
		if step = factor * math.Pow(10, exponent); (most-least)/step <= mostSteps {
			break
		}
	}
	decimals := max(0, -int(math.Floor(math.Log10(step)+1e-9)))
	for i := math.Ceil(least / step); i*step <= most; i++ {
		ticks = append(ticks, plot.Tick{Value: i * step, Label: strconv.FormatFloat(i*step, 'f', decimals, 64)})
	}
	return ticks
}

// addPoints draws values that no line may join, since nothing lies between them.
func (c *chart) addPoints(name string, points plotter.XYs, ink color.Color, shape int) {
	marks, err := plotter.NewScatter(points)
	c.err = cmp.Or(c.err, err)
	if err != nil || len(points) == 0 {
		return
	}
	marks.Color, marks.Shape, marks.Radius = ink, plotutil.Shape(shape), 3.5
	c.Add(marks)
	c.addLegend(name, marks)
}

// add draws one series. Its marks have the shape with that index, or there are none if it is negative.
func (c *chart) add(name string, points plotter.XYs, ink color.Color, dashes []vg.Length, shape int) {
	line, marks, err := plotter.NewLinePoints(points)
	c.err = cmp.Or(c.err, err)
	if err != nil || len(points) == 0 {
		return
	}
	line.Color, line.Dashes, line.Width = ink, dashes, 1.2
	c.Add(line)
	thumbnails := []plot.Thumbnailer{line}
	if shape >= 0 {
		marks.Color, marks.Shape = ink, plotutil.Shape(shape)
		c.Add(marks)
		thumbnails = append(thumbnails, marks)
	}
	c.addLegend(name, thumbnails...)
}

func (c *chart) addLegend(name string, thumbnails ...plot.Thumbnailer) {
	c.entries++
	if c.entries <= maxLegend {
		c.Legend.Add(graphic(name), thumbnails...)
	}
}

// finish starts the vertical axis at zero, so that heights can be compared.
func (c *chart) finish() *chart {
	c.Y.Min, c.Y.Max = 0, c.Y.Max*1.05
	if c.Y.Max <= 0 {
		c.Y.Max = 1
	}
	return c
}

// graphic removes what XML cannot hold.
func graphic(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return -1
	}, text)
}

func ink(i int) color.Color { return palette[i%len(palette)] }

func (r *Report) plotGoodput() *chart {
	c := newChart("Goodput of each node", "node, in the order of the tables", "MB/s")
	var links plotter.XYs
	for i, run := range r.Runs {
		var points plotter.XYs
		for x, n := range run.Nodes {
			points = append(points, plotter.XY{X: float64(x), Y: n.Goodput / 1e6})
			if i == 0 && n.Link != nil {
				links = append(links, plotter.XY{X: float64(x), Y: *n.Link / 1e6})
			}
		}
		c.addPoints(run.Label(), points, ink(i), i)
	}
	c.addPoints("its link", links, grey, 4)
	c.X.Min, c.X.Max = -0.5, max(c.X.Max, 0)+0.5
	c.X.Tick.Marker = plot.TickerFunc(func(_, last float64) (ticks []plot.Tick) {
		for x := 0.0; x <= last; x += math.Ceil((last + 1) / 20) {
			ticks = append(ticks, plot.Tick{Value: x, Label: strconv.Itoa(int(x))})
		}
		return ticks
	})
	return c.finish()
}

// plotLatency leaves out saturated runs beside others, since their latency is that of a full window.
func (r *Report) plotLatency() *chart {
	c := newChart("Latency against load", "offered load, MB/s", "ms")
	runs := slices.DeleteFunc(slices.Clone(r.Runs), func(run Run) bool { return run.Offered == 0 })
	if len(runs) == 0 {
		runs, c.X.Label.Text = slices.Clone(r.Runs), "goodput under a saturating load, MB/s"
	}
	slices.SortStableFunc(runs, func(a, b Run) int { return cmp.Compare(a.Offered, b.Offered) })
	var protocols []string
	for _, run := range runs {
		if !slices.Contains(protocols, run.Protocol) {
			protocols = append(protocols, run.Protocol)
		}
	}
	for i, protocol := range protocols {
		var medians, tails plotter.XYs
		for _, run := range runs {
			if x := cmp.Or(run.Offered, run.Goodput) / 1e6; run.Protocol == protocol && run.Latency != nil {
				medians = append(medians, plotter.XY{X: x, Y: run.Latency.P50 * 1000})
				tails = append(tails, plotter.XY{X: x, Y: run.Latency.P99 * 1000})
			}
		}
		c.add(protocol+" median", medians, ink(i), nil, 0)
		c.add(protocol+" 99th percentile", tails, ink(i), dashes, 2)
	}
	c.X.Min, c.X.Max = 0, max(c.X.Max*1.05, 0.001)
	return c.finish()
}

func (r *Report) plotProgress(run Run) *chart {
	c := newChart("Delivered by each node", "seconds since the load began", "MB")
	for i, n := range run.Nodes {
		var points plotter.XYs
		for _, s := range n.Samples {
			points = append(points, plotter.XY{X: s.Time, Y: float64(s.DeliveredBytes) / 1e6})
		}
		c.add(n.Name, points, ink(i), plotutil.Dashes(i/len(palette)), -1)
	}
	if r.WarmUp > 0 {
		c.add("end of the warm-up", plotter.XYs{{X: r.WarmUp}, {X: r.WarmUp, Y: max(c.Y.Max, 0)}}, grey, dashes, -1)
	}
	return c.finish()
}
