// The layout of an exported document. `pages.py` makes its content.
#let content = json("content.json")

#let muted = luma(85)
#let hairline = 0.4pt + luma(170)
#let gutter = 4mm
#let least-overview = 38mm  // a long note goes on to another page rather than shrink it further

#set document(title: "Duplicated image content")
#set text(size: 10.5pt, ligatures: false, hyphenate: false)
#set par(leading: 0.5em, spacing: 0.8em)
#set block(spacing: 3.5mm)
#set page(paper: "a4", margin: (x: 18mm, top: 16mm, bottom: 20mm), footer: context {
  set text(8.5pt, muted)
  [Exported with cmfd on #content.exported]
  h(1fr)
  counter(page).display("1 / 1", both: true)
})
#show heading.where(level: 1): set text(16pt)
#show heading.where(level: 2): set text(10.5pt)
#show heading: set block(above: 4.5mm, below: 2.2mm)

// Lets words of `length` characters or more, such as URLs, break anywhere. It adds no character.
#let wrapped(value, length) = {
  let in-pieces(word) = word.text.clusters().chunks(4).map(piece => box(piece.join())).join()
  show regex("[!-~]{" + str(length) + ",}"): in-pieces
  value
}

#let pairs(rows, narrow: false) = context {
  let (least, most, letters) = if narrow { (45, 95, 20) } else { (75, 230, 70) }
  let widest = calc.max(..rows.map(((name, _)) => measure(name).width))
  grid(
    columns: (calc.clamp(widest.pt(), least, most) * 1pt, 1fr), column-gutter: 3mm, row-gutter: 0.55em,
    ..rows.map(((name, value)) => (text(muted, wrapped(name, calc.div-euclid(letters * 4, 7))), wrapped(value, letters))).flatten(),
  )
}

#let picture(figure, width) = block(breakable: false, {
  let size = (width: width, height: width / figure.aspect)
  box(stroke: 0.5pt + luma(140), outset: 0.25pt, image(figure.path, alt: figure.caption, ..size))
  if figure.caption != "" { block(above: 1.5mm, text(9pt, muted, figure.caption)) }
})

#let above(finding) = {
  heading(finding.title)
  grid(columns: (1fr,) * finding.files.len(), gutter: 2 * gutter, ..finding.files.map(file => {
    if file.role != none { block(below: 2mm, text(9pt, muted, file.role)) }
    block(text(12pt, wrapped(file.name, if finding.across { 30 } else { 70 })))
    for entry in file.entries { block(pairs(entry, narrow: finding.across)) }
  }))
  line(length: 100%, stroke: hairline)
  block(text(11.5pt, finding.summary))
  if finding.notice != none { block(fill: luma(238), inset: 2.5mm, width: 100%, finding.notice) }
  for caption in finding.captions {
    block(stroke: (left: hairline), inset: (left: 2.5mm), text(8.5pt, muted, wrapped(caption, 70)))
  }
}

#let below(finding, width) = {
  let side = (width - 4 * gutter) / 3
  if finding.crops != () {
    let crops = finding.crops.map(crop => picture(crop, calc.min(side, side * crop.aspect)))
    grid(columns: (side,) * 3, gutter: 2 * gutter, align: if finding.across { center } else { start }, ..crops)
  }
  if finding.closeups != () {
    let widest = (width - (finding.closeups.len() - 1) * gutter) / finding.closeups.len()
    let closeups = finding.closeups.map(each => picture(each, calc.min(widest, 14mm * each.aspect)))
    align(center, grid(columns: closeups.len(), gutter: gutter, ..closeups))
  }
  heading(level: 2, outlined: false)[Review]
  if finding.review.status != none { block(spacing: 2mm, finding.review.status) }
  for mark in finding.review.marks { block(spacing: 2mm)[#mark.who #wrapped(mark.note, 70)] }
  heading(level: 2, outlined: false)[What a duplicate does not prove]
  block[
    That two places show the same pixels does not prove who made the copy, when or why, nor that
    anyone meant to deceive. #if finding.across [
      A picture that was sent twice, shared with permission or taken from a common source
    ] else [
      Retouching, a stitched panorama, a repeating pattern or a picture that is shown twice on purpose
    ] can look like this. The finding was made by software, which can be
    wrong, and its score is not a probability. The original files can often settle the question.
  ]
  line(length: 100%, stroke: hairline)
  block(text(9pt, pairs(finding.facts)))
}

// The whole picture takes the room that the rest of the page leaves.
#let overviews(figures, width, height) = if figures != () {
  let widest = (width - (figures.len() - 1) * gutter) / figures.len()
  let pictures = figures.map(figure => picture(figure, calc.min(widest, height * figure.aspect)))
  align(center, grid(columns: figures.len(), gutter: gutter, ..pictures))
}

#for finding in content.pages {
  pagebreak(weak: true)
  layout(room => {
    let (first, last) = (above(finding), below(finding, room.width))
    let used = measure(first + last, width: room.width).height + 12mm
    first
    overviews(finding.overviews, room.width, calc.max(room.height - used, least-overview))
    last
  })
}
