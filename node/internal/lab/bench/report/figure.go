package report

import (
	"cmp"
	"image/color"
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// mostLevelLabels fit side by side under the bars. More are slanted.
const mostLevelLabels = 8

// A Figure is a plot of values from several reports, in the style of a report's own.
type Figure struct {
	Title, X, Y string
	// Groups, if there are any, make it a bar chart, in which each series has one point for each group.
	Groups []string
	// Ticks, if there are any, are the values to mark on the horizontal axis.
	Ticks []int
	// LogY is for values that span orders of magnitude.
	LogY   bool
	Series []Series
}

// A Series is one line, or one bar in each group.
type Series struct {
	Name   string
	Points plotter.XYs
	Colour int // an index, or negative for grey
	// Quoted marks values that were not measured here: the line is dashed, or the bar is pale.
	Quoted bool
}

// Add appends a point.
func (s *Series) Add(x, y float64) { s.Points = append(s.Points, plotter.XY{X: x, Y: y}) }

// SVG draws the figure.
func (f *Figure) SVG() ([]byte, error) {
	c := newChart(f.Title, f.X, f.Y)
	for i, s := range f.Series {
		colour := color.Color(grey)
		if s.Colour >= 0 {
			colour = ink(s.Colour)
		}
		if len(f.Groups) > 0 {
			c.addBars(s, colour, float64(i)-float64(len(f.Series)-1)/2)
			continue
		}
		if s.Quoted {
			c.add(s.Name, s.Points, colour, dashes, -1)
		} else {
			c.add(s.Name, s.Points, colour, nil, max(s.Colour, 0))
		}
	}
	if len(f.Groups) > 0 {
		c.NominalX(f.Groups...)
		c.X.Min, c.X.Max = -0.5, float64(len(f.Groups))-0.5
	}
	if len(f.Groups) > mostLevelLabels {
		c.X.Tick.Label.Rotation, c.X.Tick.Label.XAlign = math.Pi/6, draw.XRight
	}
	var ticks plot.ConstantTicks
	for _, x := range f.Ticks {
		ticks = append(ticks, plot.Tick{Value: float64(x), Label: strconv.Itoa(x)})
		c.X.Tick.Marker = ticks
	}
	if f.LogY {
		c.Y.Scale, c.Y.Tick.Marker = plot.LogScale{}, plot.LogTicks{Prec: -1}
		return c.svg()
	}
	return c.finish().svg()
}

func (c *chart) addBars(s Series, colour color.Color, place float64) {
	const width vg.Length = 15
	bars, err := plotter.NewBarChart(plotter.YValues{XYer: s.Points}, width)
	c.err = cmp.Or(c.err, err)
	if err != nil {
		return
	}
	if r, g, b, _ := colour.RGBA(); s.Quoted {
		pale := func(v uint32) uint8 { return uint8(255 - (255-v>>8)*2/5) }
		colour = color.RGBA{pale(r), pale(g), pale(b), 255}
	}
	bars.Color, bars.LineStyle.Width, bars.Offset = colour, 0, vg.Length(place)*(width+1)
	c.Add(bars)
	c.Legend.Add(graphic(s.Name), bars)
}
