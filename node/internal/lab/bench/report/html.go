package report

import (
	"bytes"
	_ "embed"
	"encoding/base64"
	"errors"
	"html/template"
	"image/color"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

//go:embed page.html
var page string

// An image is a plot inside the page. As an image, and not inline, nothing in it can run.
type image struct {
	Title  string
	Source template.URL
}

func (r *Report) html() ([]byte, error) {
	type section struct {
		Run
		Image image
	}
	var errs []error
	render := func(c *chart) image {
		data, err := c.svg()
		errs = append(errs, err)
		return image{c.Title.Text, template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(data))}
	}
	data := struct {
		*Report
		Images   []image
		Sections []section
	}{Report: r, Images: []image{render(r.plotGoodput()), render(r.plotLatency())}}
	for _, run := range r.Runs {
		data.Sections = append(data.Sections, section{run, render(r.plotProgress(run))})
	}
	var out bytes.Buffer
	err := template.Must(template.New("page").Parse(page)).Execute(&out, data)
	return out.Bytes(), errors.Join(append(errs, err)...)
}

func (c *chart) svg() ([]byte, error) {
	if c.err != nil {
		return nil, c.err
	}
	canvas := vgsvg.New(22*vg.Centimeter, 10*vg.Centimeter)
	area := draw.New(canvas)
	// A plot paints only its own part, and the legend must be legible on a dark page too.
	area.SetColor(color.White)
	area.Fill(area.Path())
	drawWithLegend(c.Plot, draw.Crop(area, 6, 0, 4, -6))
	var out bytes.Buffer
	_, err := canvas.WriteTo(&out)
	return out.Bytes(), err
}

// drawWithLegend puts the legend beside the plot, where it can hide no data.
func drawWithLegend(p *plot.Plot, canvas draw.Canvas) {
	const width, gap = 5 * vg.Centimeter, 4 * vg.Millimeter
	legend := p.Legend
	p.Legend = plot.NewLegend()
	p.Draw(draw.Crop(canvas, 0, -width-gap, 0, 0))
	legend.Top, legend.Left = true, true
	legend.Draw(draw.Crop(canvas, canvas.Size().X-width, 0, 0, -2*gap))
}
