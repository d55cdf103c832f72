# The form of a study's config; docs/config.md says what each key means. The types here also tell
# the reader which values are numbers, and it fills in the defaults. A `length` may carry a unit. A
# `refusal` is the message for a value that breaks the rule beside it. What no schema can see, such as
# a grid that reaches the winding, is checked in helifield/study/checks/.
$schema: https://json-schema.org/draft/2020-12/schema
type: object
additionalProperties: false
properties:
  diagrams:
    type: object
    additionalProperties: false
    required: [cable_radial, cable_axial]
    properties:
      cable_radial: {$ref: "#/$defs/positive"}
      cable_axial: {$ref: "#/$defs/positive"}
  figures:
    type: object
    additionalProperties: false
    properties:
      style: {type: [string, object, array], items: {type: [string, object]}}
      titles: {type: boolean}
  grids: {$ref: "#/$defs/named", additionalProperties: {$ref: "#/$defs/grid"}}
  solenoids: {$ref: "#/$defs/named", additionalProperties: {$ref: "#/$defs/solenoid"}}
  surveys: {$ref: "#/$defs/named", additionalProperties: {$ref: "#/$defs/survey"}}
  campaigns:
    $ref: "#/$defs/named"
    additionalProperties: {$ref: "#/$defs/names", minItems: 2, maxItems: 12}
if: {properties: {solenoids: {maxProperties: 0}, surveys: {maxProperties: 0}}}
then: {not: {}, refusal: there is nothing to study. Add solenoids or surveys.}

$defs:
  # Names become parts of paths.
  named:
    type: object
    default: {}
    propertyNames:
      pattern: "^[A-Za-z0-9][A-Za-z0-9_.-]{0,59}(?![\\s\\S])"
      refusal: >-
        {!r} is not safe as a file's name. Use up to 60 letters, digits, '_', '-' and '.', starting
        with a letter or a digit.
  names: {type: array, items: {type: string}, uniqueItems: true}
  label: {type: string, minLength: 1, maxLength: 60}
  positive: {type: number, exclusiveMinimum: 0}
  count: {type: integer, minimum: 1, maximum: 1000000}
  term_count: {type: integer, minimum: 1, maximum: 1000}
  vector: {type: array, items: {type: number}, minItems: 3, maxItems: 3}
  handedness: {enum: [right, left]}
  family: {enum: [helical, cylindrical]}
  form: {enum: [shared, complete]}
  length: {type: number, length: true}
  size: &size {type: number, length: true, exclusiveMinimum: 0}
  pitches: {<<: *size, type: [number, array], items: *size}

  span:
    type: object
    additionalProperties: false
    required: [first, last, count]
    properties:
      first: {$ref: "#/$defs/length"}
      last: {$ref: "#/$defs/length"}
      count: {$ref: "#/$defs/count"}
  axis: &axis
    type: [array, object]
    items: {type: number}
    minItems: 1
    additionalProperties: false
    required: [first, last, count]
    properties:
      first: {type: number}
      last: {type: number}
      count: {$ref: "#/$defs/count"}
  files: &files
    type: [string, array]
    minLength: 1
    minItems: 1
    uniqueItems: true
    allOf: &no_braces
      - {pattern: "^[^{}]*$", refusal: "Snakemake cannot track {!r}. Rename it without braces."}
    items: {type: string, allOf: *no_braces}
  reading: &reading
    length_unit: {type: string}
    field_unit: {type: string}
    angle_unit: {type: string}
    columns: {type: [string, array], items: {type: string}}
    table: {type: string}
    sheet: {type: string}
    steps: {type: boolean}
    where: {type: [object, string, array], items: {type: string}}
    mirror: {type: [boolean, string, array, object], items: {type: string}}
    sensor_offsets:
      type: object
      additionalProperties: {type: array, items: {type: [number, string]}, minItems: 3, maxItems: 3}
  grid:
    type: object
    additionalProperties: false
    properties:
      r: {$ref: "#/$defs/axis"}
      theta: {<<: *axis, required: [count]}
      x: {$ref: "#/$defs/axis"}
      y: {$ref: "#/$defs/axis"}
      z: {$ref: "#/$defs/axis"}
      points: {type: string, minLength: 1, allOf: *no_braces}
      length_unit: {type: string}
      angle_unit: {type: string}
      columns: {type: [string, array], items: {type: string}}
      table: {type: string}
      sheet: {type: string}
      like: {type: string}
      every:
        type: object
        additionalProperties: false
        properties:
          r: {$ref: "#/$defs/count"}
          theta: {$ref: "#/$defs/count"}
          x: {$ref: "#/$defs/count"}
          y: {$ref: "#/$defs/count"}
          z: {$ref: "#/$defs/count"}
      label: {$ref: "#/$defs/label"}
    if: {anyOf: [{required: [like]}, {required: [points]}, {required: [x]}, {required: [y]}]}
    else: {required: [r, theta, z]}

  winding: &winding
    length: {type: number}
    inner_radius: {type: number}
    pitch: {type: number}
    current: {type: number}
    cable_radial: {type: number}
    cable_axial: {type: number}
    handedness: {$ref: "#/$defs/handedness"}
    start_angle: {type: number}
    center_z: {type: number}
    tolerance: {type: number}
  source: &source
    type: object
    additionalProperties: false
    properties:
      <<: [*winding, *reading]
      map: *files
      survey: {type: string}
      r_max: {$ref: "#/$defs/size"}
      z_min: {$ref: "#/$defs/length"}
      z_max: {$ref: "#/$defs/length"}
      origin: {type: array, items: {$ref: "#/$defs/length"}, minItems: 3, maxItems: 3}
      rotation: {type: [string, array], items: {$ref: "#/$defs/vector"}}
      scale: {type: number}
      coils:
        type: array
        items:
          type: object
          additionalProperties: false
          required: [length, inner_radius, pitch, current]
          properties:
            <<: *winding
            offset: {$ref: "#/$defs/vector"}
            tilt: {type: array, items: {type: number}, minItems: 2, maxItems: 2}
            layers: {$ref: "#/$defs/count"}
            layer_gap: {type: number}
            leads: {type: boolean}
            pitch_variation: {type: number}
            radius_variation: {type: number}
            variation_periods: {$ref: "#/$defs/count"}
            out_of_round: {type: number}
      conductors:
        type: array
        items:
          type: object
          additionalProperties: false
          required: [current]
          properties:
            current: {type: number}
            start: {$ref: "#/$defs/vector"}
            end: {$ref: "#/$defs/vector"}
            direction: {$ref: "#/$defs/vector"}
            from_coil: {$ref: "#/$defs/count"}
            through: {type: array, items: {$ref: "#/$defs/vector"}}
            to_coil: {$ref: "#/$defs/count"}
      dipoles:
        type: array
        items:
          type: object
          additionalProperties: false
          required: [position, moment]
          properties:
            position: {$ref: "#/$defs/vector"}
            moment: {$ref: "#/$defs/vector"}

  # Text is a file's path, pairs such as `gain=1e-4,lag=50um`, or `exact`. A model may say `simulated`.
  # helifield/surveys/mapper.py has the range of each number.
  mapper:
    type: [object, string]
    minLength: 1
    additionalProperties: false
    properties: &tolerances
      gain: {type: number}
      tilt: {type: number}
      offset: {type: number}
      position: {$ref: "#/$defs/length"}
      drift: {type: number}
      rail: {$ref: "#/$defs/length"}
      arm: {type: number}
      lag: {$ref: "#/$defs/length"}
      zero_drift: {type: number}

  model:
    type: object
    additionalProperties: false
    properties:
      helical:
        type: object
        additionalProperties: false
        required: [wavenumbers, orders]
        properties:
          wavenumbers: {$ref: "#/$defs/term_count"}
          orders: {$ref: "#/$defs/term_count"}
          pitch: {$ref: "#/$defs/positive"}
          handedness: {$ref: "#/$defs/handedness"}
      cylindrical:
        type: object
        additionalProperties: false
        required: [length, wavenumbers, orders]
        properties:
          length: {$ref: "#/$defs/positive"}
          wavenumbers: {$ref: "#/$defs/term_count"}
          orders: {$ref: "#/$defs/term_count"}
          form: {$ref: "#/$defs/form"}
      label: {$ref: "#/$defs/label"}
      constant: {type: boolean}
      end_terms: {enum: [as_run, as_printed, none]}
      end_freedom: {type: number, minimum: 0}
      auto:
        type: object
        additionalProperties: false
        properties:
          pitch: {$ref: "#/$defs/pitches"}
          leads: {type: boolean}
          calibrate_probes: {type: boolean}
          design: {type: boolean}
          mapper: {$ref: "#/$defs/mapper"}
    dependentSchemas:
      auto:
        propertyNames:
          enum: [auto, label]
          refusal: "`auto` chooses all its own terms. Remove {!r}."

  scanned_counts:
    type: [integer, array]
    minimum: 1
    maximum: 100
    items: {$ref: "#/$defs/term_count"}
    minItems: 1
    maxItems: 100
    uniqueItems: true
  unit:
    type: string
    maxLength: 20
    default: ""
    allOf:
      - pattern: "^([^=+@\\s-]|$)"
        refusal: a spreadsheet could take {!r} for a formula. Start it with a letter, or remove the key.
  errors:
    type: object
    additionalProperties: false
    properties:
      <<: *tolerances
      mapper: {$ref: "#/$defs/mapper"}
      noise: {type: number, minimum: 0}
      probe_gains: {type: array, items: {type: number, exclusiveMinimum: -1}}
      probe_shift: {type: number, minimum: 0}
      jitter: {type: number, minimum: 0}
      drift: {type: number, minimum: 0, maximum: 1}
      seed: {type: integer, minimum: 0, default: 0}
  # What lies within a change is checked once it has been made.
  change:
    type: object
    additionalProperties: false
    minProperties: 1
    properties:
      {source: {}, design: {}, errors: {}, fit_grid: {}, validation_grid: {}, models: {}, grids: {}}
  variant:
    type: object
    additionalProperties: false
    required: [change]
    properties:
      change: {$ref: "#/$defs/change"}
      label: {$ref: "#/$defs/label"}
  sweep:
    type: object
    additionalProperties: false
    required: [change, values]
    properties:
      change: {$ref: "#/$defs/change"}
      values: {type: array, items: {type: number}, minItems: 1, maxItems: 1000, uniqueItems: true}
      seeds: {type: integer, minimum: 1, maximum: 10000, default: 1}
      label: {$ref: "#/$defs/label"}
      unit: {$ref: "#/$defs/unit"}
  published:
    type: object
    additionalProperties: false
    required: [caveat, errors]
    properties:
      caveat: {type: string, minLength: 1}
      errors:
        type: array
        items:
          type: object
          additionalProperties: false
          required: [method, Br, Btheta, Bz]
          properties:
            method: {$ref: "#/$defs/label"}
            variant: {type: string, default: nominal}
            Br: {$ref: "#/$defs/positive"}
            Btheta: {$ref: "#/$defs/positive"}
            Bz: {$ref: "#/$defs/positive"}
  solenoid:
    type: object
    additionalProperties: false
    required: [source, fit_grid, validation_grid]
    properties:
      source: &circuits {<<: *source, type: [object, array], items: *source, minItems: 1}
      design: *circuits
      errors: {$ref: "#/$defs/errors"}
      variants: {$ref: "#/$defs/named", additionalProperties: {$ref: "#/$defs/variant"}}
      sweeps: {$ref: "#/$defs/named", maxProperties: 60, additionalProperties: {$ref: "#/$defs/sweep"}}
      limits: {type: array, items: {$ref: "#/$defs/positive"}, minItems: 1, default: [1.0e-6, 1.0e-5]}
      published: {$ref: "#/$defs/published"}
      fit_grid: {type: string}
      validation_grid: {type: string}
      models:
        $ref: "#/$defs/named"
        default: {auto: {}}
        minProperties: 1
        additionalProperties: {$ref: "#/$defs/model"}
      featured: {$ref: "#/$defs/names", minItems: 1}
      sagitta: {$ref: "#/$defs/names", default: []}
      other_grids: {$ref: "#/$defs/names", default: []}
      noise:
        type: object
        additionalProperties: false
        required: [levels]
        properties:
          levels: {type: array, items: {$ref: "#/$defs/positive", maximum: 1}, uniqueItems: true}
          first_seed: {type: integer, minimum: 0, default: 0}
          seeds: {type: integer, minimum: 1, maximum: 100000, default: 50}
          floor: {$ref: "#/$defs/positive", maximum: 1, default: 1.0e-4}
      scans:
        $ref: "#/$defs/named"
        additionalProperties:
          type: object
          additionalProperties: false
          required: [wavenumbers, orders]
          properties:
            wavenumbers: {$ref: "#/$defs/scanned_counts"}
            orders: {$ref: "#/$defs/scanned_counts"}
            family: {$ref: "#/$defs/family"}
      harmonics: {type: integer, minimum: 1, maximum: 50}
      sizes:
        type: object
        additionalProperties: false
        properties:
          nodes: {$ref: "#/$defs/count", default: 15000}
          series:
            $ref: "#/$defs/named"
            minProperties: 1
            additionalProperties:
              type: object
              additionalProperties: false
              required: [model, counts]
              properties:
                model: {type: string}
                label: {$ref: "#/$defs/label"}
                counts:
                  type: array
                  minItems: 1
                  items: {type: array, items: {$ref: "#/$defs/term_count"}, minItems: 2, maxItems: 2}
                family: {$ref: "#/$defs/family"}
                form: {$ref: "#/$defs/form"}
    dependentSchemas:
      errors:
        not: {required: [noise]}
        refusal: "`noise` and `errors` cannot be combined. Sweep errors.noise instead."
      harmonics:
        not: {properties: {source: {not: {required: [pitch]}}}}
        refusal: the closed form is for a single coil. Remove `harmonics`.

  survey:
    type: object
    additionalProperties: false
    required: [file]
    properties:
      file: *files
      <<: *reading
      pitch: {$ref: "#/$defs/pitches"}
      r_max: {$ref: "#/$defs/size"}
      z_min: {$ref: "#/$defs/length"}
      z_max: {$ref: "#/$defs/length"}
      current:
        type: number
        allOf: [{not: {const: 0}, refusal: no field can be scaled from 0. Remove the key.}]
      calibrate_probes: {type: boolean}
      design:
        <<: *source
        type: [object, string, array]
        items: {<<: *source, type: [object, string]}
        minItems: 1
      mapper: {$ref: "#/$defs/mapper"}
      field_direction: {type: [string, array], items: {type: number}}
      beam:
        type: object
        additionalProperties: false
        properties:
          momentum: {$ref: "#/$defs/positive"}
          through: &point {type: array, items: {$ref: "#/$defs/length"}, minItems: 3, maxItems: 3}
          direction: {$ref: "#/$defs/vector"}
          charge: {type: number}
          radius: {$ref: "#/$defs/size"}
          chord: {$ref: "#/$defs/size"}
          skip: {type: integer, minimum: 0}
          poles: {enum: [peak, zero_angle]}
      ball:
        type: object
        additionalProperties: false
        properties: {center: *point, diameter: {$ref: "#/$defs/size"}}
      limits:
        type: object
        additionalProperties:
          type: object
          additionalProperties: false
          properties: {min: {type: [number, string]}, max: {type: [number, string]}}
      # Both steps are taken by default. The negative keys are spelt as the flags of `helifield fit`.
      check: {type: boolean}
      report: {type: boolean}
      no_check: {type: boolean}
      no_report: {type: boolean}
      exports:
        $ref: "#/$defs/named"
        additionalProperties:
          type: object
          additionalProperties: false
          required: [format]
          properties:
            format:
              enum: [bmad, elegant, impact-t, g4beamline, mu2e, bdsim, acts, geant4, topas, astra, openpmd, root, csv, netcdf, kickmap, ukickmap]
            x: {$ref: "#/$defs/span"}
            y: {$ref: "#/$defs/span"}
            z: {$ref: "#/$defs/span"}
            r: {$ref: "#/$defs/span"}
            rz: {type: boolean}
            tolerance: {type: [number, string], exclusiveMinimum: 0}
            outside: {enum: [refuse, extrapolate, zero, design]}
            origin: {type: array, items: {type: [number, string]}, minItems: 3, maxItems: 3}
            rotation: {type: [string, array], items: {$ref: "#/$defs/vector"}}
            scale: {type: number}
            momentum: {$ref: "#/$defs/positive"}
