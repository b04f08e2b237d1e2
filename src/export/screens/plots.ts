// A value over time, and an array over its index.
import { type ScreenPv, channelOf } from './channels.js';
import { isArray, tooltipOf } from './controls.js';
import { COLOURS, FONTS } from './style.js';
import { type Box, widget } from './widgets.js';
import { type Content, type Element, element, elements } from './xml.js';

const TRACE = { line: 1, step: 2 } as const;

function isNumeric({ shape }: ScreenPv): boolean {
  return shape.type === 'DOUBLE' || shape.type === 'LONG';
}

export function hasTrend(pv: ScreenPv): boolean {
  return isNumeric(pv) && !isArray(pv);
}

/** Too many numbers to read in a line. */
export function isCurve(pv: ScreenPv): boolean {
  return isNumeric(pv) && pv.shape.capacity > 16;
}

function trace(name: string, pv: ScreenPv, color: Content, trace_type: number): Element {
  return element('trace', elements({ name, y_pv: channelOf(pv), axis: 0, trace_type, color, line_width: 2 }));
}

function axis(): Element[] {
  const fonts = { title_font: FONTS.small, scale_font: FONTS.small };
  return elements({ title: '', autoscale: true, show_grid: false, ...fonts });
}

export function trend(value: ScreenPv, target: ScreenPv | undefined, box: Box): Element {
  const units = new Set([value.shape.units, target?.shape.units].filter(Boolean));
  const withTarget = target && hasTrend(target) && units.size <= 1;
  return widget('stripchart', 'Trend', box, {
    tooltip: tooltipOf(value),
    start: '1 minute',
    show_toolbar: false,
    show_legend: true,
    show_grid: false,
    label_font: FONTS.small,
    scale_font: FONTS.small,
    // The legend has the units.
    y_axes: [element('y_axis', elements({ title: '', autoscale: true, show_grid: false }))],
    traces: [
      ...(withTarget ? [trace('Setpoint', target, COLOURS.setpoint, TRACE.step)] : []),
      trace('Readback', value, COLOURS.readback, TRACE.step),
    ],
  });
}

export function curve(pv: ScreenPv, box: Box): Element {
  return widget('xyplot', pv.key, box, {
    tooltip: tooltipOf(pv),
    show_toolbar: false,
    show_legend: false,
    x_axis: axis(),
    y_axes: [element('y_axis', axis())],
    traces: [trace('', pv, COLOURS.readback, TRACE.line)],
  });
}
