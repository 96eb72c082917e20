// What an instrumented copy carries. Each class, module or package gets the functions that its sites call, on one line.
// Only IEEE 1800 is used, and only what Icarus Verilog has of it. steering.py states the formulas.
//
// A site has a slot, cdg_i. A site with cdg_n options has the cdg_n slots after it too, one for each option.
// Each instance or caller with a knob of its own has such slots too, and cdg_whole leads to those of the site.
// The words in capitals are filled in by runtime.py.

// cdg_known is 2 for a knob at its default, which saves a call: on Icarus that costs more than the draw.
// The last of cdg_known says whether the file of values has been read. Neither is a static variable of cdg_knob, which
// Verilator 5.006 lacks.
VARIABLE int cdg_values[0:SLOTS];
VARIABLE int cdg_known[0:SLOTS];

FUNCTION string cdg_name(input int cdg_i);
  NO_INLINE
  NAMES
  return "";
endfunction

FUNCTION int cdg_whole(input int cdg_i);
  WHOLES
  return cdg_i;
endfunction

// In a path, the last place of the first cdg_step that starts at cdg_from or later. Below 0 if there is none.
FUNCTION int cdg_seek(input string cdg_path, input int cdg_from, input string cdg_step);
  int cdg_j;
  NO_INLINE
  for (cdg_j = cdg_from; cdg_j >= 0 && cdg_j + cdg_step.len() <= cdg_path.len(); cdg_j++)
    if (cdg_path.substr(cdg_j, cdg_j + cdg_step.len() - 1) == cdg_step) return cdg_j + cdg_step.len() - 1;
  return -1;
endfunction

// Which instance of its module this is, from 1, or 0 for one with no knobs of its own.
FUNCTION int cdg_locate(input string cdg_path);
  INSTANCES
  return 0;
endfunction

FUNCTION int cdg_instance();
  return cdg_located;
endfunction

// The value in slot cdg_i + cdg_k. At the default it is 0; with options, the site's own slot is 1 if any is given,
// and each option then has at least 1.
FUNCTION int cdg_knob(input int cdg_i, input int cdg_n, input int cdg_k);
  if (cdg_known[cdg_i] == 0) begin
    int cdg_file;
    int cdg_value;
    int cdg_j;
    int cdg_at;
    string cdg_folder;
    string cdg_key;
    if (!$value$plusargs("FOLDER_PLUSARG=%s", cdg_folder)) cdg_folder = ".";
    if (cdg_known[SLOTS] == 0) begin
      cdg_known[SLOTS] = 1;
      cdg_key = {cdg_folder, "/VALUES_FILE"};
      cdg_file = $fopen(cdg_key, "r");
      if (cdg_file != 0) begin
        while ($fscanf(cdg_file, "%s %d", cdg_key, cdg_value) == 2)
          for (cdg_j = 0; cdg_j < SLOTS * cdg_known[SLOTS]; cdg_j++)  // a loop to a constant would be unrolled
            if (cdg_key == cdg_name(cdg_j)) cdg_values[cdg_j] = cdg_value;
        $fclose(cdg_file);
      end
    end
    // First the whole site, whose values a part takes unless it has its own.
    for (cdg_at = cdg_whole(cdg_i); cdg_known[cdg_i] == 0; cdg_at = cdg_i)
      if (cdg_known[cdg_at] == 0) begin
        for (cdg_j = 0; cdg_j <= cdg_n; cdg_j++)
          if (cdg_values[cdg_at + cdg_j] == 0) cdg_values[cdg_at + cdg_j] = cdg_values[cdg_whole(cdg_at) + cdg_j];
        for (cdg_j = cdg_at; cdg_j <= cdg_at + cdg_n; cdg_j++) begin
          cdg_key = cdg_name(cdg_j);
          cdg_key = {cdg_key, "=%d"};
          if ($value$plusargs(cdg_key, cdg_value)) cdg_values[cdg_j] = cdg_value;
          if (cdg_j > cdg_at && cdg_values[cdg_j] > 0) cdg_values[cdg_at] = 1;
        end
        for (cdg_j = cdg_at + 1; cdg_j <= cdg_at + cdg_n; cdg_j++)
          if (cdg_values[cdg_j] < 1) cdg_values[cdg_j] = cdg_values[cdg_at];
        cdg_known[cdg_at] = cdg_values[cdg_at] == 0 ? 2 : 1;
        cdg_key = {cdg_folder, "/DRAWN_FILE"};
        cdg_file = $fopen(cdg_key, "a");
        if (cdg_file != 0) begin
          cdg_key = cdg_name(cdg_at);
          $fdisplay(cdg_file, "%s", cdg_key);
          $fclose(cdg_file);
        end
      end
  end
  return cdg_values[cdg_i + cdg_k];
endfunction

// Between 0 and 1.
FUNCTION real cdg_unit();
  real cdg_high;
  real cdg_low;
  cdg_high = $urandom_range(67108863, 0);
  cdg_low = $urandom_range(67108863, 0);
  return (cdg_high + (cdg_low + 0.5) / 67108864.0) / 67108864.0;
endfunction

// From 0 to cdg_size - 1, with the tilt cdg_v.
FUNCTION longint cdg_offset(input int cdg_v, input longint cdg_size);
  real cdg_rate;
  real cdg_place;
  longint cdg_result;
  cdg_place = cdg_unit();
  cdg_rate = $exp((cdg_v < 0 ? -cdg_v : cdg_v) / 30.0) - 1.0;
  if (cdg_v != 0)
    if ($urandom_range(AS_WRITTEN, 1) != 1) cdg_place = -$ln(1.0 - cdg_place * (1.0 - $exp(-cdg_rate))) / cdg_rate;
  cdg_result = $floor(cdg_place * cdg_size);
  if (cdg_result >= cdg_size) cdg_result = cdg_size - 1;
  if (cdg_v > 0) cdg_result = cdg_size - 1 - cdg_result;
  return cdg_result;
endfunction

// From cdg_low to cdg_high. The chance of a value from cdg_a to cdg_b is moved by cdg_v.
FUNCTION longint cdg_either(input int cdg_v, input longint cdg_low, input longint cdg_high, input longint cdg_a,
                            input longint cdg_b);
  longint cdg_in;
  longint cdg_out;
  longint cdg_result;
  real cdg_odds;
  real cdg_end;
  if (cdg_a < cdg_low) cdg_a = cdg_low;
  if (cdg_b > cdg_high) cdg_b = cdg_high;
  cdg_in = cdg_b - cdg_a + 1;
  cdg_out = cdg_high - cdg_low + 1 - cdg_in;
  if (cdg_in <= 0 || cdg_out <= 0) return cdg_low + cdg_offset(0, cdg_high - cdg_low + 1);
  cdg_odds = $ln(1.0 * cdg_in / cdg_out);
  if (cdg_v > 0) cdg_end = cdg_odds > 2.0 ? cdg_odds + 2.0 : 4.0;
  else cdg_end = cdg_odds < -2.0 ? cdg_odds - 2.0 : -4.0;
  cdg_odds = cdg_odds + (cdg_end - cdg_odds) * (cdg_v < 0 ? -cdg_v : cdg_v) / 100.0;
  if (cdg_unit() * (1.0 + $exp(-cdg_odds)) < 1.0) return cdg_a + cdg_offset(0, cdg_in);
  cdg_result = cdg_low + cdg_offset(0, cdg_out);
  if (cdg_result >= cdg_a) cdg_result = cdg_result + cdg_in;
  return cdg_result;
endfunction

// The weight of option cdg_k, which counts from 1. cdg_knob must have been called for the site.
FUNCTION int cdg_weight(input int cdg_i, input int cdg_k, input int cdg_written);
  if (cdg_values[cdg_i] == 0) return cdg_written;
  return cdg_values[cdg_i + cdg_k];
endfunction

// One of the options, from 0, by their weights.
FUNCTION int cdg_pick(input int cdg_i, input int cdg_n);
  longint cdg_left;
  int cdg_k;
  cdg_left = 0;
  for (cdg_k = 1; cdg_k <= cdg_n; cdg_k++) cdg_left = cdg_left + cdg_weight(cdg_i, cdg_k, 1);
  cdg_left = cdg_offset(0, cdg_left);
  for (cdg_k = 0; cdg_left >= 0; cdg_k++) cdg_left = cdg_left - cdg_weight(cdg_i, cdg_k + 1, 1);
  return cdg_k - 1;
endfunction

// In place of $urandom_range: with a tilt, with a chance, and with weights.
FUNCTION int unsigned cdg_range(input int cdg_i, input int unsigned cdg_x, input int unsigned cdg_y);
  int cdg_v;
  if (cdg_known[cdg_i] == 2) return $urandom_range(cdg_x, cdg_y);
  cdg_v = cdg_knob(cdg_i, 0, 0);
  if (cdg_v == 0) return $urandom_range(cdg_x, cdg_y);
  if (cdg_x < cdg_y) return cdg_x + cdg_offset(cdg_v, 64'd1 + cdg_y - cdg_x);
  return cdg_y + cdg_offset(cdg_v, 64'd1 + cdg_x - cdg_y);
endfunction

FUNCTION int unsigned cdg_range_chance(input int cdg_i, input longint cdg_a, input longint cdg_b, input int unsigned cdg_x,
                                       input int unsigned cdg_y);
  int cdg_v;
  if (cdg_known[cdg_i] == 2) return $urandom_range(cdg_x, cdg_y);
  cdg_v = cdg_knob(cdg_i, 0, 0);
  if (cdg_v == 0) return $urandom_range(cdg_x, cdg_y);
  if (cdg_x < cdg_y) return cdg_either(cdg_v, cdg_x, cdg_y, cdg_a, cdg_b);
  return cdg_either(cdg_v, cdg_y, cdg_x, cdg_a, cdg_b);
endfunction

FUNCTION int unsigned cdg_range_pick(input int cdg_i, input int cdg_n, input int unsigned cdg_x, input int unsigned cdg_y);
  if (cdg_knob(cdg_i, cdg_n, 0) != 0) begin
    if (cdg_x < cdg_y && cdg_y - cdg_x + 1 == cdg_n) return cdg_x + cdg_pick(cdg_i, cdg_n);
    if (cdg_y < cdg_x && cdg_x - cdg_y + 1 == cdg_n) return cdg_y + cdg_pick(cdg_i, cdg_n);
  end
  return $urandom_range(cdg_x, cdg_y);
endfunction

// Around $urandom or $random, whose value is cdg_drawn. Any 32 bits are legal here, so none of these can be wrong.
FUNCTION int unsigned cdg_bits(input int cdg_i, input int unsigned cdg_drawn);
  int cdg_v;
  int cdg_ones;
  int cdg_k;
  if (cdg_known[cdg_i] == 2) return cdg_drawn;
  cdg_v = cdg_knob(cdg_i, 0, 0);
  if (cdg_v == 0) return cdg_drawn;
  if ($urandom_range(AS_WRITTEN, 1) == 1) return cdg_drawn;
  cdg_ones = 32 + 31 * cdg_v / 100;
  cdg_drawn = 0;
  for (cdg_k = 0; cdg_k < 6; cdg_k++)
    if (cdg_ones[cdg_k]) cdg_drawn = cdg_drawn | $urandom;
    else cdg_drawn = cdg_drawn & $urandom;
  return cdg_drawn;
endfunction

// The same before `% cdg_size`.
FUNCTION int unsigned cdg_mod(input int cdg_i, input int unsigned cdg_drawn, input longint cdg_size);
  int cdg_v;
  if (cdg_known[cdg_i] == 2) return cdg_drawn;
  cdg_v = cdg_knob(cdg_i, 0, 0);
  if (cdg_v == 0 || cdg_size <= 0) return cdg_drawn;
  return cdg_offset(cdg_v, cdg_size);
endfunction

FUNCTION int cdg_signed_mod(input int cdg_i, input int cdg_drawn, input longint cdg_size);
  int cdg_v;
  if (cdg_known[cdg_i] == 2) return cdg_drawn;
  cdg_v = cdg_knob(cdg_i, 0, 0);
  if (cdg_v == 0 || cdg_size <= 0) return cdg_drawn;
  return cdg_offset(cdg_v, 2 * cdg_size - 1) - cdg_size + 1;
endfunction

FUNCTION int unsigned cdg_mod_chance(input int cdg_i, input longint cdg_a, input longint cdg_b, input int unsigned cdg_drawn,
                                     input longint cdg_size);
  int cdg_v;
  if (cdg_known[cdg_i] == 2) return cdg_drawn;
  cdg_v = cdg_knob(cdg_i, 0, 0);
  if (cdg_v == 0 || cdg_size <= 0) return cdg_drawn;
  return cdg_either(cdg_v, 0, cdg_size - 1, cdg_a, cdg_b);
endfunction

FUNCTION int unsigned cdg_mod_pick(input int cdg_i, input int cdg_n, input int unsigned cdg_drawn);
  if (cdg_knob(cdg_i, cdg_n, 0) == 0) return cdg_drawn;
  return cdg_pick(cdg_i, cdg_n);
endfunction
