import { render } from 'preact';
import { CHART_STYLE } from '../charts/drawing.js';
import { App } from './app.js';

const sheet = new CSSStyleSheet();
sheet.replaceSync(CHART_STYLE);
document.adoptedStyleSheets = [sheet];
render(<App />, document.body);
