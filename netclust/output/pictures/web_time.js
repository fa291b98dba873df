// The time slider: a window of `length` steps from `start`. With no steps, it holds every dot.
// If time is circular, the window may run past the last step and on from the first.
// `onSlid` is called whenever the window changes.
//
// A "step" is an equal share of the whole time, and `steps` has the name of each. A "dot" is a row
// of the data, and `dots.data.step` has each one's step, or -1 if it has no time. `panel` holds the
// two range inputs, the caption and the button that shows all times.
function makeSlider(panel, { steps, isCircular, dots }, onSlid) {
  const USUAL_LENGTH = Math.ceil(steps.length / 12); // the window when it is first moved
  const [from, span] = panel.querySelectorAll("input");
  const { step } = dots.data;
  let start = 0;
  let length = steps.length;
  const isWhole = () => length === steps.length;

  // Sets the window, and makes the two inputs and the caption agree with it. Unless time is
  // circular, the start is held back so that the window ends by the last step.
  function show(wantedStart, wantedLength) {
    length = wantedLength;
    start = isCircular ? wantedStart : Math.min(wantedStart, steps.length - length);
    from.value = start;
    span.value = length;
    const last = steps[(start + length - 1) % steps.length];
    panel.querySelector("output").textContent = length > 1 ? `${steps[start]} to ${last}` : last;
  }

  function slide(wantedStart, wantedLength) {
    show(wantedStart, wantedLength);
    onSlid();
  }

  // Says whether a dot is in the window. One with no time is only in the whole of it.
  function holds(dot) {
    if (isWhole()) return true;
    const stepsAfterStart = (step[dot] - start + steps.length) % steps.length;
    return step[dot] >= 0 && stepsAfterStart < length;
  }

  const reset = () => slide(0, steps.length);
  panel.hidden = steps.length === 0;
  from.max = steps.length - 1;
  span.max = steps.length;
  from.oninput = () => slide(from.valueAsNumber, isWhole() ? USUAL_LENGTH : length);
  span.oninput = () => slide(start, span.valueAsNumber);
  panel.querySelector("button").onclick = reset;
  show(start, length);
  return { isWhole, reset, holds };
}
