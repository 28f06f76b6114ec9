//! A self-contained HTML page of figures and charts. All text that goes into it is escaped.

use html_escape::{encode_double_quoted_attribute, encode_text};

use super::plot::{Chart, Colour};
use super::{Conclusion, InWords, Outcome, Unit};

use crate::warning::Warning;

/// What a browser may do with a page: style it, and fetch it again.
pub(crate) const CONTENT_POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; connect-src 'self'; img-src data:; frame-ancestors 'none'";

pub(crate) struct Page {
    title: String,
    body: String,
}

impl Page {
    /// Every page opens with a banner, and only the conclusion sets that banner's colour.
    pub fn new(title: &str, subtitle: &str, conclusion: &Conclusion) -> Self {
        let title = encode_text(title).into_owned();
        let Conclusion { outcome, sentence } = conclusion;
        let colour = match outcome {
            Outcome::Passed => "Good",
            Outcome::Failed => "Bad",
            Outcome::Void => "Void",
            Outcome::Measured => "Neutral",
        };
        let body = format!(
            "<header><h1>{title}</h1><p>{}</p></header><p class=\"notice {colour}\" data-outcome=\"{}\"><b>{}:</b> {}.</p>",
            encode_text(subtitle),
            <&str>::from(outcome),
            outcome.lead(),
            encode_text(sentence)
        );
        Self { title, body }
    }

    /// Something that qualifies the result.
    pub fn notice(&mut self, lead: &str, text: &str) {
        self.body += &format!("<p class=\"notice Warning\"><b>{}</b> {}</p>", encode_text(lead), encode_text(text));
    }

    pub fn warnings<'a>(&mut self, unit: Unit, warnings: impl Iterator<Item = &'a Warning>) {
        for warning in warnings {
            self.notice("Warning:", &warning.in_words(unit));
        }
    }

    pub fn paragraph(&mut self, text: &str) {
        self.body += &format!("<p>{}</p>", encode_text(text));
    }

    pub fn list(&mut self, items: &[String]) {
        let items: String = items.iter().map(|item| format!("<li>{}</li>", encode_text(item))).collect();
        self.body += &format!("<ul>{items}</ul>");
    }

    pub fn code(&mut self, text: &str) {
        self.body += &format!("<pre>{}</pre>", encode_text(text));
    }

    /// What `fill` adds is hidden until its title is clicked.
    pub fn folded(&mut self, title: &str, fill: impl FnOnce(&mut Self)) {
        self.body += &format!("<details><summary>{}</summary>", encode_text(title));
        fill(self);
        self.body += "</details>";
    }

    /// Adds a row of tiles. Each has a name, a figure and a remark.
    pub fn tiles<'a>(&mut self, tiles: impl IntoIterator<Item = (&'a str, String, String)>) {
        let tile = |(name, figure, remark): (_, String, String)| {
            format!(
                "<div><dt>{}</dt><dd><b>{}</b>{}</dd></div>",
                encode_text(name),
                encode_text(&figure),
                encode_text(&remark)
            )
        };
        self.body += &format!("<dl>{}</dl>", tiles.into_iter().map(tile).collect::<String>());
    }

    pub fn heading(&mut self, text: &str) {
        self.body += &format!("<h2>{}</h2>", encode_text(text));
    }

    pub fn charts(&mut self, charts: impl IntoIterator<Item = Chart>) {
        let figure = |chart: Chart| {
            let named = chart.series.iter().filter(|series| !series.name.is_empty() && !series.points.is_empty());
            let key = |name, Colour(r, g, b)| {
                format!("<span><i style=\"background:rgb({r},{g},{b})\"></i>{}</span>", encode_text(name))
            };
            let legend: String = named.map(|series| key(&series.name, series.colour)).collect();
            let empty = chart.series.iter().all(|series| series.points.is_empty());
            let drawing = if empty { "<p>Nothing to show.</p>".to_owned() } else { chart.svg() };
            format!(
                "<figure><figcaption>{}</figcaption>{drawing}<small>{legend}</small></figure>",
                encode_text(&chart.title)
            )
        };
        self.body += &format!("<section>{}</section>", charts.into_iter().map(figure).collect::<String>());
    }

    /// Adds a table. On a narrow screen each row becomes a card, so each of its cells carries the name of its column.
    pub fn table<const N: usize>(&mut self, head: [&str; N], rows: impl IntoIterator<Item = [String; N]>) {
        let cell = |(name, text): (&&str, String)| {
            format!("<td data-name=\"{}\">{}</td>", encode_double_quoted_attribute(name), encode_text(&text))
        };
        let row = |cells: [String; N]| format!("<tr>{}</tr>", head.iter().zip(cells).map(cell).collect::<String>());
        let rows: String = rows.into_iter().map(row).collect();
        if !rows.is_empty() {
            let head = head.map(|name| format!("<th>{}</th>", encode_text(name))).concat();
            self.body += &format!("<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>");
        }
    }

    /// A `live` page fetches itself anew every two seconds.
    pub fn html(&self, live: bool) -> String {
        let script = if live { concat!("<script>", include_str!("page.js"), "</script>") } else { "" };
        format!(
            "<!doctype html><html lang=\"en\"><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\
             <link rel=\"icon\" href=\"data:,\"><title>{}</title><style>{}</style><main>{}</main>{script}</html>\n",
            self.title,
            include_str!("page.css"),
            self.body
        )
    }
}
